// Command bare is the benchmark's yardstick: httputil.ReverseProxy with a buffer
// pool and no login. Its arguments are an address and an upstream's URL.
package main

import (
	"log"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"sync"
)

type buffer = [32 << 10]byte

type pool struct{ sync.Pool }

func (p *pool) Get() []byte  { return p.Pool.Get().(*buffer)[:] }
func (p *pool) Put(b []byte) { p.Pool.Put((*buffer)(b)) }

func main() {
	target, err := url.Parse(os.Args[2])
	if err != nil {
		log.Fatal(err)
	}
	log.Fatal(http.ListenAndServe(os.Args[1], &httputil.ReverseProxy{
		Rewrite:    func(pr *httputil.ProxyRequest) { pr.SetURL(target) },
		Transport:  &http.Transport{MaxIdleConnsPerHost: 256, DisableCompression: true},
		BufferPool: &pool{sync.Pool{New: func() any { return new(buffer) }}},
	}))
}
