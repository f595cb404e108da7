// Conveniences only: every page works without this file.
"use strict";

const all = (selector, within = document) => [...within.querySelectorAll(selector)];

// Pages with data-refresh fetch themselves again, and swap their data-live parts.
function refreshItself() {
  const again = () => setTimeout(refresh, 3000);
  function refresh() {
    if (document.hidden) return again();
    const request = new XMLHttpRequest();
    request.open("GET", location.href);
    request.setRequestHeader("X-Refresh", "1");
    request.responseType = "document";
    request.timeout = 20000;
    request.onloadend = () => {
      const answered = request.status === 200 && request.response;
      if (answered && new URL(request.responseURL).pathname === "/sign-in") return location.assign(request.responseURL);
      document.getElementById("stale").hidden = Boolean(answered);
      if (answered) all("[data-live]").forEach((part) => swap(part, request.response.getElementById(part.id)));
      again();
    };
    request.send();
  }
  again();
}

// swap keeps the keyboard's place, and leaves alone what is being selected or clicked.
function swap(part, next) {
  const selection = getSelection();
  // The page keeps its id, so that a form which is sent twice stays the same form.
  if (next) all("[name=once]", next).forEach((field) => (field.value = document.querySelector("[name=once]").value));
  if (!next || next.isEqualNode(part) || part.matches(":active") || (!selection.isCollapsed && part.contains(selection.anchorNode))) return;
  const identity = (control) => [control.tagName, control.id, control.getAttribute("href"), control.value].join();
  const focused = part.contains(document.activeElement) && identity(document.activeElement);
  part.replaceWith(next);
  all("a, button", next).find((control) => identity(control) === focused)?.focus({ preventScroll: true });
}

function offerCopy(button) {
  const text = button.previousElementSibling;
  button.hidden = false;
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(text.textContent);
      button.textContent = "Copied";
    } catch {
      // There is no clipboard object on plain HTTP, other than on localhost.
      getSelection().selectAllChildren(text);
      button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
    }
    setTimeout(() => (button.textContent = "Copy"), 2000);
  });
}

function offerSelectAll(master) {
  const boxes = all("tbody [type=checkbox]", master.form);
  const buttons = all("[data-needs-selection]", master.form).map((button) => [button, button.textContent]);
  const count = () => {
    const n = boxes.filter((box) => box.checked).length;
    master.checked = n > 0 && n === boxes.length;
    master.indeterminate = n > 0 && n < boxes.length;
    for (const [button, words] of buttons) {
      button.disabled = n === 0;
      button.textContent = n ? `${words} (${n})` : words;
    }
  };
  master.hidden = false;
  master.addEventListener("change", () => boxes.forEach((box) => (box.checked = master.checked)));
  master.form.addEventListener("change", count);
  addEventListener("pageshow", count);
  count();
}

function clearTheOther(choice) {
  choice.addEventListener("input", () => {
    for (const input of all("[data-either] [name]", choice.form)) {
      if (!choice.contains(input)) input.value = "";
    }
  });
}

// A reload of a post's own reply must not post again, nor going back show its secret again.
function showOnce(sheet) {
  history.replaceState(null, "", sheet.dataset.reloadUrl);
  addEventListener("pagehide", () => sheet.remove());
  addEventListener("pageshow", (event) => event.persisted && location.reload());
}

if (document.querySelector("[data-refresh]")) refreshItself();
all("[data-copy]").forEach(offerCopy);
all("[data-all]").forEach(offerSelectAll);
all("[data-either]").forEach(clearTheOther);
all("[data-reload-url]").forEach(showOnce);
