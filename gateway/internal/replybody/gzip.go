package replybody

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"sync"

	"github.com/klauspost/compress/gzip"
)

// maxInflated is the most that is held of a body once it is unpacked.
const maxInflated = 4 << 20

// level makes a page about a tenth larger than gzip's default does. The next takes a fifth more time or worse, and saves 3 to 4%.
const level = 4

var (
	inflaters = sync.Pool{New: func() any { return new(gzip.Reader) }}
	deflaters = sync.Pool{New: func() any {
		w, _ := gzip.NewWriterLevel(nil, level) // a valid level
		return w
	}}
)

// Inflate unpacks gzip into dst. It reports false for data that is damaged or too large.
func Inflate(dst *bytes.Buffer, data []byte) bool {
	r := inflaters.Get().(*gzip.Reader)
	defer inflaters.Put(r)
	if r.Reset(bytes.NewReader(data)) != nil {
		return false
	}
	n, err := dst.ReadFrom(io.LimitReader(r, maxInflated))
	return err == nil && n < maxInflated
}

// Deflate packs data as gzip into dst.
func Deflate(dst *bytes.Buffer, data []byte) {
	w := deflaters.Get().(*gzip.Writer)
	defer deflaters.Put(w)
	w.Reset(dst)
	_, _ = w.Write(data) // a bytes.Buffer does not fail
	_ = w.Close()
}

// Inflating returns a filter that unpacks gzip for f.
func Inflating(f Filter) Filter {
	return func(dst io.Writer, src io.Reader) error {
		plain, err := gzip.NewReader(src)
		if errors.Is(err, io.EOF) {
			return nil // no body at all
		} else if err != nil {
			return err
		}
		return f(dst, plain)
	}
}

// Deflating returns a filter that packs what f writes as gzip, and passes each write on at once.
func Deflating(f Filter) Filter {
	return func(dst io.Writer, src io.Reader) error {
		buffered := bufio.NewWriterSize(dst, chunkSize) // the compressor writes a few hundred bytes at a time
		w := deflaters.Get().(*gzip.Writer)
		defer deflaters.Put(w)
		w.Reset(buffered)
		err := f(WriterFunc(func(p []byte) (int, error) {
			n, err := w.Write(p)
			return n, errors.Join(err, w.Flush(), buffered.Flush())
		}), src)
		if err != nil {
			return err
		}
		return errors.Join(w.Close(), buffered.Flush())
	}
}
