// Package endpoint serves SCIM 2.0 to identity providers, under /scim/v2.
// Package scim parses and applies the requests; package ingest stores the writes;
// this package does the HTTP and the reads. docs/scim-endpoint.md describes what it accepts.
//
// # A request
//
//  1. The [Authenticator] names the source (endpoint.go).
//  2. The method and the path choose an action (route.go).
//  3. The source's rate limit admits it, and the body is read within its limit (limits.go, request.go).
//  4. The action runs on a collection, which is the source's users or its groups
//     (resource.go, search.go, bulk.go).
//  5. The result or the error becomes the reply (render.go, reply.go).
//
// A write is one call to [queue.Directory], which commits the change with its
// marks and events. So a 2xx means that the change is on disk. The endpoint never
// calls an app. A failure of the store is a 5xx, and never a 404.
//
// # State and locks
//
// The package has no mutex and caches no data. Requests share only each source's
// rate limiters, and a semaphore that bounds how many large bodies are parsed at
// once. A request takes the semaphore before it calls the store.
//
// The store serialises the writes. A PATCH and an If-Match check run inside the
// store's edit callback, so no other write comes between the read and the write.
package endpoint
