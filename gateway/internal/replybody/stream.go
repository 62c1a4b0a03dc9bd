package replybody

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"iter"
	"net/http"

	"github.com/klauspost/compress/gzip"
)

// Filter copies a body, and changes it on the way. It needs no buffers of its
// own: its writes are collected, and passed on before src waits for the upstream.
type Filter func(dst io.Writer, src io.Reader) error

// Coding says what a stream does about gzip. A Filter always sees the body unpacked.
type Coding int

const (
	Plain  Coding = iota // The body is not packed.
	Unpack               // The body arrives as gzip, and goes on unpacked.
	Repack               // The body arrives as gzip, and goes on as gzip.
)

// Stream puts a filter into a reply's body, whose length is then unknown. The body must be closed.
func Stream(ctx context.Context, response *http.Response, coding Coding, filter Filter) {
	s := &stream{ctx: ctx, source: response.Body, coding: coding}
	budget.charge(streamCost)
	s.next, s.stop = iter.Pull(func(yield func(struct{}) bool) {
		s.yield = yield
		s.err = s.run(filter)
	})
	response.Body, response.ContentLength = s, -1
	delete(response.Header, "Content-Length")
}

// stream turns a Filter, which writes, into something to read. The filter
// runs as a coroutine, which pauses whenever it has a piece ready in out.
type stream struct {
	ctx    context.Context
	source io.ReadCloser
	coding Coding
	packer packer

	next     func() (struct{}, bool)
	yield    func(struct{}) bool
	stop     func()
	out      buffer
	err      error
	isClosed bool
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func (s *stream) run(filter Filter) error {
	// A page that arrives in parts goes on in parts, so nothing is kept back during a read.
	source := readerFunc(func(p []byte) (int, error) {
		if err := s.flush(false); err != nil {
			return 0, err
		}
		return s.source.Read(p)
	})
	if s.coding == Plain {
		return s.finish(filter(s, bufio.NewReaderSize(source, chunkSize)))
	}
	plain, err := gzip.NewReader(bufio.NewReaderSize(source, chunkSize/4)) // text unpacks to about four times its size
	if errors.Is(err, io.EOF) {
		return nil // no body at all
	} else if err != nil {
		return err
	}
	return s.finish(filter(s, plain))
}

// finish passes on the last piece. After an error the gzip stream stays unfinished, as the upstream's was.
func (s *stream) finish(err error) error { return cmp.Or(err, s.flush(err == nil)) }

// maxPiece is the most that a stream collects, however far a small input unpacks. It is
// twice what one read gives, so that a piece is rarely cut just short of that read's end.
const maxPiece = 2 * chunkSize

// Write collects the filter's output into pieces.
func (s *stream) Write(p []byte) (written int, err error) {
	for out := &s.out; written < len(p) && err == nil; {
		if out.charged == 0 {
			out.resize(maxPiece)
		}
		end := len(out.unread)
		n := copy(out.unread[end:maxPiece], p[written:])
		out.unread, written = out.unread[:end+n], written+n
		if end+n == maxPiece {
			err = s.flush(false)
		}
	}
	return written, err
}

// flush returns when Read has taken all that the filter wrote.
func (s *stream) flush(isLast bool) error {
	if s.coding == Repack && (len(s.out.unread) > 0 || isLast) {
		err := Work(s.ctx, func(w *Workspace) {
			packed := s.packer.pack(w, s.out.unread, isLast)
			s.out.release()
			s.out.resize(len(packed))
			s.out.unread = append(s.out.unread, packed...)
		})
		if err != nil {
			s.out.release()
			return err
		}
	}
	if len(s.out.unread) > 0 && !s.yield(struct{}{}) {
		s.out.release()
		return io.ErrClosedPipe
	}
	return nil
}

func (s *stream) Read(p []byte) (int, error) {
	if len(s.out.unread) == 0 {
		if _, more := s.next(); !more {
			return 0, cmp.Or(s.err, io.EOF)
		}
	}
	defer s.out.shrink()
	return s.out.read(p), nil
}

func (s *stream) Close() error {
	if !s.isClosed {
		s.isClosed = true
		s.stop()
		s.out.release()
		budget.refund(streamCost)
	}
	return s.source.Close()
}
