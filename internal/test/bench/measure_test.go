package bench

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// subject is a running proxy, and the cookies of those who are signed in to it.
type subject struct {
	name    string
	url     string
	pid     int
	cookies []string
	// path is /page.html unless it is set, and host the Host header.
	path, host string
	// protocol, if set, is for h2load, over TLS.
	protocol string
	// list is embedgate's sessions command.
	list *exec.Cmd
	runs []result
}

// asking returns the same proxy, to be loaded with another request.
func (s subject) asking(name, path string) *subject {
	s.name, s.path = name, path
	return &s
}

type result struct{ perSecond, p99ms, cpuMicros, kB, ratio float64 }

// Each request takes the next cookie. Any status but 200 is counted, since a
// redirect to sign-in would be cheap.
const wrkScript = `
local requests, at, threads = {}, 0, {}
wrong = 0
function setup(thread) threads[#threads + 1] = thread end
function init(args)
  for cookie in io.lines(args[1]) do requests[#requests + 1] = wrk.format(nil, nil, {Cookie = cookie, ["Accept-Encoding"] = "gzip", Host = args[2]}) end
end
function request() at = at % #requests + 1 return requests[at] end
function response(status) if status ~= 200 then wrong = wrong + 1 end end
function done(summary, latency)
  io.write(string.format("RESULT %d %d %d %d %d\n", summary.requests, summary.duration, latency:percentile(99), summary.bytes, threads[1]:get("wrong")))
end`

// counts are what a load generator saw.
type counts struct{ requests, micros, p99, bytes, wrong float64 }

func (s *subject) load(b *testing.B, d time.Duration) result {
	generate := s.wrk
	if s.protocol != "" {
		generate = s.h2load
	}
	before := s.cpu()
	c := generate(b, s.url+cmp.Or(s.path, "/page.html"), strconv.Itoa(int(d.Seconds())))
	used := s.cpu() - before
	if c.wrong > 0 || c.requests == 0 {
		b.Fatalf("%s: %.0f of %.0f replies were not 200", s.name, c.wrong, c.requests)
	}
	return result{c.requests / c.micros * 1e6, c.p99 / 1000, float64(used.Microseconds()) / c.requests, c.bytes / c.requests / 1000, 0}
}

func (s *subject) wrk(b *testing.B, url, seconds string) (c counts) {
	dir := b.TempDir()
	output := Must(exec.Command(Tool(b, "wrk"), "-t1", "-c32", "-d"+seconds, "-s", WriteFile(b, dir, "s.lua", wrkScript),
		url, WriteFile(b, dir, "cookies", strings.Join(s.cookies, "\n")+"\n"), cmp.Or(s.host, strings.TrimPrefix(s.url, "http://"))).Output())
	_, line, _ := strings.Cut(string(output), "RESULT")
	Must(fmt.Sscan(line, &c.requests, &c.micros, &c.p99, &c.bytes, &c.wrong))
	next := int(c.requests) % len(s.cookies) // the next load goes on with the next person
	s.cookies = slices.Concat(s.cookies[next:], s.cookies[:next])
	return c
}

func (s *subject) h2load(b *testing.B, url, seconds string) (c counts) {
	log := filepath.Join(b.TempDir(), "log")
	output := Must(exec.Command(Tool(b, "h2load"), "-c32", "-D"+seconds, "--npn-list="+s.protocol, "--log-file="+log,
		"-H", "Cookie: "+s.cookies[0], "-H", "Accept-Encoding: gzip", url).Output())
	Contains(b, string(output), "Application protocol: "+s.protocol)
	var times []float64
	for line := range strings.Lines(string(Must(os.ReadFile(log)))) {
		var start, status, micros float64
		if Must(fmt.Sscan(line, &start, &status, &micros)); status != 200 {
			c.wrong++
		}
		times = append(times, micros)
	}
	slices.Sort(times)
	c.requests, c.micros, c.p99 = float64(len(times)), 1e6*Must(strconv.ParseFloat(seconds, 64)), times[len(times)*99/100]
	Must(fmt.Sscan(string(regexp.MustCompile(`\((\d+)\) total`).FindSubmatch(output)[1]), &c.bytes))
	return c
}

func family(pid int) []int {
	pids := []int{pid}
	for _, list := range Must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid))) {
		children, _ := os.ReadFile(list)
		for child := range strings.FieldsSeq(string(children)) {
			pids = append(pids, family(Must(strconv.Atoi(child)))...)
		}
	}
	return pids
}

// cpu is the user and system time of the process and its children.
func (s *subject) cpu() (total time.Duration) {
	for _, pid := range family(s.pid) {
		_, rest, _ := strings.Cut(string(Must(os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)))), ") ")
		for _, ticks := range strings.Fields(rest)[11:15] {
			total += time.Duration(Must(strconv.Atoi(ticks))) * 10 * time.Millisecond
		}
	}
	return total
}

// megabytes sums a line of /proc/PID/status over the process and its children.
func (s *subject) megabytes(name string) (total float64) {
	for _, pid := range family(s.pid) {
		kB := regexp.MustCompile(name + `:\s+(\d+)`).FindSubmatch(Must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))))[1]
		total += Must(strconv.ParseFloat(string(kB), 64)) * 1024 / 1e6
	}
	return total
}

func (s *subject) median(of func(result) float64) float64 {
	var values []float64
	for _, r := range s.runs {
		values = append(values, of(r))
	}
	slices.Sort(values)
	return values[len(values)/2]
}

// compare loads the subjects in turn, round after round, so that drift hits all
// alike. A ratio is to the first subject in the same round.
func compare(b *testing.B, subjects ...*subject) {
	for _, s := range subjects {
		s.load(b, *duration)
	}
	for round := range *rounds {
		for _, s := range subjects {
			s.runs = append(s.runs, s.load(b, *duration))
			s.runs[round].ratio = s.runs[round].cpuMicros / subjects[0].runs[round].cpuMicros
		}
	}
	fmt.Print("\n| Proxy | Requests/s | p99, ms | CPU per request, µs | Ratio | Reply, KB | Anonymous, MB | File-backed, MB |\n| --- |" + strings.Repeat(" ---: |", 7) + "\n")
	for _, s := range subjects {
		fmt.Printf("| %s | %.0f | %.1f | %.0f | %.2f | %.1f | %.0f | %.0f |\n", s.name, s.median(func(r result) float64 { return r.perSecond }),
			s.median(func(r result) float64 { return r.p99ms }), s.median(func(r result) float64 { return r.cpuMicros }),
			s.median(func(r result) float64 { return r.ratio }), s.median(func(r result) float64 { return r.kB }), s.megabytes("RssAnon"), s.megabytes("RssFile"))
	}
	fmt.Println()
}
