package bench

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// madeUp repeats a pattern up to a size, with a word for each W and a number for each #. Words recur as in a language, so it packs as real text does.
func madeUp(pattern string, size int) string {
	random, text := rand.New(rand.NewPCG(19, 1)), &strings.Builder{}
	rank := rand.NewZipf(random, 1.15, 3, 5000)
	for text.Len() < size {
		for _, c := range pattern {
			switch c {
			case 'W':
				letters := rand.New(rand.NewPCG(rank.Uint64(), 2))
				for range 2 + letters.IntN(7) {
					text.WriteByte("eeettaaooinnsshrdlcumwfgypb"[letters.IntN(27)])
				}
			case '#':
				fmt.Fprint(text, random.IntN(1000))
			default:
				text.WriteRune(c)
			}
		}
	}
	return text.String()
}

// portalPage has 120 KB of menus, scripts, prose and tables, and then its last element.
func portalPage(last string) string {
	return `<!doctype html><title>Intranet</title><ul class="menu">` + madeUp(`<li class="item"><a href="/wiki/W/W" title="W">W W</a></li>`+"\n", 15_000) +
		"</ul><script>" + madeUp(`W.W({id: #, name: "W"});`, 10_000) + "</script>" +
		madeUp(`<div class="section"><h2 id="W">W W</h2><p>`+strings.Repeat("W ", 30)+`<a href="/wiki/W">W</a> `+strings.Repeat("W ", 30)+"</p></div>\n", 65_000) +
		"<table>" + madeUp(`<tr class="row"><td>#</td><td><a href="/people/#">W W</a></td><td class="n">#.#</td></tr>`+"\n", 30_000) + "</table>" + last
}

// gzipped serves a body with its length. With changing, each reply ends in a number of its own, and comes in chunks.
func gzipped(contentType, body string, changing bool) http.HandlerFunc {
	var start bytes.Buffer
	z := gzip.NewWriter(&start)
	Must(io.WriteString(z, body))
	_ = z.Flush() // the stream stays open, so that a reply costs the origin no compression
	sum, served := crc32.ChecksumIEEE([]byte(body)), &atomic.Int64{}
	return func(w http.ResponseWriter, r *http.Request) {
		end := []byte("\n")
		if changing {
			end = fmt.Appendf(nil, "<!-- %d -->", served.Add(1))
		}
		if w.Header().Set("Content-Type", contentType); r.Header.Get("Accept-Encoding") != "gzip" {
			_, _ = w.Write(append([]byte(body), end...))
			return
		}
		w.Header().Set("Content-Encoding", "gzip")
		order := binary.LittleEndian
		lastBlock := append(order.AppendUint16(order.AppendUint16([]byte{1}, uint16(len(end))), ^uint16(len(end))), end...) // RFC 1951, section 3.2.4
		if !changing {
			w.Header().Set("Content-Length", fmt.Sprint(start.Len()+len(lastBlock)+8))
		}
		_, _ = w.Write(start.Bytes())
		_, _ = w.Write(order.AppendUint32(order.AppendUint32(lastBlock, crc32.Update(sum, crc32.IEEETable, end)), uint32(len(body)+len(end))))
	}
}

func (l *lab) frame() string {
	return l.Expand(`<iframe src="$SIM/dashboard.html#project=/p&amp;dashboard=/d"></iframe>`)
}

// link is in the address that a rewritten iframe has.
const link = "/_gateway/link?"

// newPortalLab adds a portal with large pages under /big/.
func newPortalLab(b *testing.B) *lab {
	l, mux := newLab(b), http.NewServeMux()
	withFrame := portalPage(l.frame())
	mux.Handle("/big/no-frame", gzipped("text/html", portalPage(""), false))
	mux.Handle("/big/same", gzipped("text/html", withFrame, false))
	mux.Handle("/big/new", gzipped("text/html", withFrame, true))
	mux.Handle("/big/new-no-frame", gzipped("text/html", portalPage(""), true))
	l.Upstream(mux.ServeHTTP)
	return l
}

func (l *lab) rewriteEmbeds(on bool) {
	l.Configure(fmt.Sprintf("upstreams: [{url: 'http://$ORIGIN', rewrite_embeds: %v}, {path: /big, url: $UPSTREAM, rewrite_embeds: %[1]v}]", on))
}

// wantIn checks that a subject really does the work that it is measured for.
func (l *lab) wantIn(s *subject, text string) *subject {
	c := rig.NewClient(l.b, s.url, l.certificate.Roots)
	request := c.Request("GET", s.path, nil, "Cookie", s.cookies[0], "Accept-Encoding", "gzip")
	request.Host = s.host
	Contains(l.b, string(Must(io.ReadAll(Must(gzip.NewReader(strings.NewReader(c.Send(request).Want(200).Text)))))), text)
	return s
}

func BenchmarkRewriting(b *testing.B) {
	l := newPortalLab(b)
	l.rewriteEmbeds(false)
	plain := l.embedgate("", 1)
	l.rewriteEmbeds(true)
	rewriting := func(name, path string) *subject { return l.embedgate("", 1).asking(name, path) }
	// sub_filter cannot read gzip, so nginx asks for the page unpacked.
	nginx := l.nginx("", `upstream portal { server `+l.UpstreamServer.Listener.Addr().String()+`; keepalive 64; }
		server { listen $ADDR; location / { proxy_pass http://portal; proxy_http_version 1.1; proxy_set_header Connection "";
		proxy_set_header Accept-Encoding ""; proxy_max_temp_file_size 0; sub_filter $SIM/ `+link+`; sub_filter_once off; gzip on; } }`)
	apache := l.apache("", false, "filter deflate substitute", `ProxyPass / $UPSTREAM/
		SetOutputFilter INFLATE;SUBSTITUTE;DEFLATE
		Substitute "s|$SIM/|`+link+`|n"`)
	compare(b, plain.asking("**embedgate**, `rewrite_embeds` off", "/big/same"),
		rewriting("No iframe, the same each time", "/big/no-frame"), l.wantIn(rewriting("An iframe, the same each time", "/big/same"), link),
		rewriting("No iframe, new each time", "/big/new-no-frame"), l.wantIn(rewriting("An iframe, new each time", "/big/new"), link),
		l.wantIn(nginx.asking("nginx with `sub_filter`, no login", "/big/new"), link), l.wantIn(apache.asking("Apache with `mod_substitute`, no login", "/big/new"), link))
	compare(b, plain.asking("4 KB, `rewrite_embeds` off", ""), rewriting("4 KB, `rewrite_embeds` on", ""))
}

func BenchmarkTLS(b *testing.B) {
	l := newPortalLab(b)
	l.rewriteEmbeds(true)
	l.Write("cert", l.certificate.CertPEM)
	l.Write("key", l.certificate.KeyPEM)
	subjects := []*subject{l.embedgate("4 KB, no TLS", 1)}
	secure := l.embedgate("", 1, "PUBLIC_URL=https://$ADDR", "TLS_CERT_FILE=cert", "TLS_KEY_FILE=key")
	for _, page := range [][2]string{{"4 KB", ""}, {"120 KB with an iframe, the same each time", "/big/same"}} {
		for _, protocol := range [][2]string{{"HTTP/1.1", "http/1.1"}, {"HTTP/2", "h2"}} {
			s := secure.asking(page[0]+", TLS and "+protocol[0], page[1])
			s.protocol, subjects = protocol[1], append(subjects, s)
		}
	}
	compare(b, subjects...)
}

// madeUpResult is JSON, as GoodData sends for a table.
func madeUpResult(size int) string {
	const row = `{"attribute":{"uri":"/gdc/md/W/obj/12/elements","title":"W"},"value":"#.#","format":"0.00"},`
	return `{"data":[` + madeUp(row, size) + "null]}"
}

// serveResult has both the portal and the simulator answer /gdc/result in this way.
func (l *lab) serveResult(result http.HandlerFunc) {
	l.Upstream(result)
	l.Sim.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		if r.URL.Path == "/gdc/result" {
			result(w, r)
		}
		return r.URL.Path == "/gdc/result"
	})
}

// firstParty starts a gateway in first-party mode, to be asked for /gdc/result on its second host.
func (l *lab) firstParty(name string) *subject {
	s := l.embedgate("", 1, "PUBLIC_URL=http://portal.corp.localhost:$PORT", "GOODDATA_FIRST_PARTY_URL=http://analytics.corp.localhost:$PORT")
	c, second := rig.NewClient(l.b, s.url, nil), strings.Replace(s.url, "portal", "analytics", 1)
	l.signIn(c, "ada")
	c.Follow("/_gateway/embed/sales?view=tab").Want(200)
	s.cookies, s.host = []string{c.Cookie(second + "/gdc")}, strings.TrimPrefix(second, "http://")
	s.url = strings.Replace(s.url, "portal.corp.localhost", "127.0.0.1", 1)
	return s.asking(name, "/gdc/result")
}

func BenchmarkFirstParty(b *testing.B) {
	l := newLab(b)
	l.serveResult(gzipped("application/json", madeUpResult(217_000), false))
	l.Configure("upstreams: [{url: $UPSTREAM}]")
	compare(b, l.embedgate("", 1).asking("From a portal", "/result"), l.wantIn(l.firstParty("From GoodData, in first-party mode"), `"data"`))
}
