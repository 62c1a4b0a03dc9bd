package templates

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"fmt"
	"math"
	"net/http"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/embedgate/embedgate/internal/httpheader"
	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/textfile"
)

// Fixed here, because the system's table differs between machines.
var contentTypes = map[string]string{
	".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml",
	".ts": "text/plain; charset=utf-8",
}

type asset struct {
	contentType, version string
	body                 []byte
	gzipped              func() []byte
	// byLanguage, if set, has what is served in this one's place.
	byLanguage map[string]*asset
}

func (s *Set) addAsset(name string, body []byte) *asset {
	s.assets[name] = newAsset(name, body)
	return s.assets[name]
}

func newAsset(name string, body []byte) *asset {
	a := &asset{contentType: contentTypes[filepath.Ext(name)], version: fmt.Sprintf("%.6x", sha256.Sum256(body)), body: body}
	a.gzipped = sync.OnceValue(func() []byte {
		var out bytes.Buffer
		w := gzip.NewWriter(&out)
		_, _ = w.Write(body) // a bytes.Buffer does not fail
		_ = w.Close()
		return out.Bytes()
	})
	return a
}

func (s *Set) addLogo(path string) error {
	body, err := textfile.ReadBytes(path, maxFile)
	if err != nil {
		return err
	}
	kind := http.DetectContentType(body)
	if !strings.HasPrefix(kind, "image/") {
		kind = contentTypes[".svg"]
		if !strings.Contains(textfile.Decode(body), "<svg") {
			return problem.New("%s is not an image", path).Fix("use a PNG, JPEG, WebP, GIF or SVG file")
		}
	}
	s.addAsset("logo", body).contentType = kind
	return nil
}

// assetURL returns an address that changes with the content, or "".
func (s *Set) assetURL(name string) string {
	a := s.assets[name]
	switch {
	case a == nil:
		return ""
	case name == "embed.js":
		return s.base + "/_gateway/embed.js?v=" + a.version
	}
	return s.base + "/_gateway/assets/" + name + "?v=" + a.version
}

// ServeAsset reports whether there is such an asset. One that is asked for by
// its version is cached for good; without, it is revalidated.
func (s *Set) ServeAsset(w http.ResponseWriter, r *http.Request, name string) bool {
	a := s.assets[name]
	if a == nil {
		return false
	}
	h := w.Header()
	h.Set("Vary", "Accept-Encoding")
	h.Set("Cache-Control", "no-cache")
	if r.URL.Query().Get("v") == a.version {
		h.Set("Cache-Control", "public, max-age=31536000, immutable")
	} else if name == "embed.js" {
		// Portals name it with no version, and every dashboard would wait for its revalidation.
		// So a page may run the last release's element once, which has to work with this one's frames.
		h.Set("Cache-Control", "max-age=300, stale-while-revalidate=604800")
	}
	if a.byLanguage != nil {
		a = a.byLanguage[s.Language(r).Tag]
		h.Set("Vary", "Accept-Encoding, Accept-Language")
	}
	h.Set("Content-Type", a.contentType)
	h.Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; sandbox") // for an SVG that is opened as a page
	h.Set("ETag", `W/"`+a.version+`"`)
	body := a.body
	if httpheader.AcceptsGzip(r.Header) && strings.HasPrefix(a.contentType, "text/") {
		h.Set("Content-Encoding", "gzip")
		body = a.gzipped()
	}
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(body))
	return true
}

// theme sets the accent colour, with black or white text on it, whichever has
// the better contrast (WCAG 2 relative luminance).
func theme(color string) string {
	digits := strings.TrimPrefix(color, "#")
	width, luminance := len(digits)/3, 0.0
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		n, _ := strconv.ParseUint(digits[i*width:(i+1)*width], 16, 8)
		luminance += weight * math.Pow(float64(n)/(math.Pow(16, float64(width))-1), 2.2)
	}
	text := "#fff"
	if luminance > 0.179 {
		text = "#000"
	}
	return fmt.Sprintf(":root { --accent: %s; --on-accent: %s; }\n", color, text)
}
