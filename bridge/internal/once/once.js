"use strict";
{
  // A page posts once. It may post again after a while, in case the admin has stopped the first request.
  let postedAt = -Infinity;
  addEventListener("pageshow", (event) => {
    if (!event.persisted) return;
    // An admin who comes back to a page means what they send from it.
    postedAt = -Infinity;
    for (const id of document.getElementsByName("once")) id.value += "+";
  });
  addEventListener("submit", (event) => {
    if (event.target.method !== "post") return;
    if (event.timeStamp - postedAt < 10000) event.preventDefault();
    else postedAt = event.timeStamp;
  });
}
