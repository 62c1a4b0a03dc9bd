// Package writers tells whether a program has a file open for writing.
//
// Only Linux is asked, in two ways. A read lease gives an exact answer, but needs the
// file's owner or CAP_LEASE. For other files, such as root's under the packaged unit,
// inotify reports writes and closes from the first question on. Neither sees a writer
// on another machine.
package writers
