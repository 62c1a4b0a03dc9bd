package replybody

import (
	"cmp"
	"io"
	"iter"
	"net/http"
)

// Filter copies a body, and changes it on the way.
type Filter func(dst io.Writer, src io.Reader) error

// WriterFunc makes a function an io.Writer.
type WriterFunc func([]byte) (int, error)

func (f WriterFunc) Write(p []byte) (int, error) { return f(p) }

// Stream puts a filter into a reply's body, whose length is then unknown.
func Stream(response *http.Response, filter Filter) {
	s := &stream{source: response.Body}
	s.next, s.stop = iter.Pull(func(yield func([]byte) bool) {
		s.err = filter(WriterFunc(func(p []byte) (int, error) {
			if !yield(p) {
				return 0, io.ErrClosedPipe
			}
			return len(p), nil
		}), s.source)
	})
	response.Body, response.ContentLength = s, -1
	delete(response.Header, "Content-Length")
}

// stream turns a Filter, which writes, into something to read.
type stream struct {
	source  io.ReadCloser
	next    func() ([]byte, bool)
	stop    func()
	pending []byte
	err     error
}

func (s *stream) Read(p []byte) (int, error) {
	for len(s.pending) == 0 {
		var more bool
		if s.pending, more = s.next(); !more {
			return 0, cmp.Or(s.err, io.EOF)
		}
	}
	n := copy(p, s.pending)
	s.pending = s.pending[n:]
	return n, nil
}

func (s *stream) Close() error {
	s.stop()
	return s.source.Close()
}
