// Package directory holds what the readers of cloud directories share: the filters by
// name, the lookup of a row's fields in JSON, and the paging of a read.
package directory
