// Package observe holds the gateway's metrics and its audit log.
package observe

import (
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/embedgate/embedgate/internal/version"
)

// Metrics outlive reloads. No label takes a value from a request.
type Metrics struct {
	Logins, Mints, Failures, Refreshes, SessionsEnded, Reloads *prometheus.CounterVec

	KeyExpiry   *prometheus.GaugeVec
	ConfigValid prometheus.Gauge

	registry *prometheus.Registry
	requests *prometheus.CounterVec
	seconds  *prometheus.HistogramVec

	// series saves each request from having its labels checked and hashed by two vectors.
	mu     sync.RWMutex
	series map[requestLabels]requestSeries
}

type requestLabels struct {
	route       string
	statusClass int
}

type requestSeries struct {
	count   prometheus.Counter
	seconds prometheus.Observer
}

// NewMetrics returns metrics with a registry of their own.
func NewMetrics() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	f := promauto.With(registry)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return f.NewCounterVec(prometheus.CounterOpts{Name: "embedgate_" + name, Help: help}, labels)
	}
	gauge := func(name, help string, labels ...string) *prometheus.GaugeVec {
		return f.NewGaugeVec(prometheus.GaugeOpts{Name: "embedgate_" + name, Help: help}, labels)
	}
	m := &Metrics{
		registry:      registry,
		series:        map[requestLabels]requestSeries{},
		requests:      counter("requests_total", "Requests answered.", "route", "status"),
		Logins:        counter("logins_total", "Sign-ins that came back from the provider.", "result"),
		Mints:         counter("mints_total", "GoodData tokens minted.", "embed"),
		Failures:      counter("failures_total", "Requests that were refused or failed.", "cause"),
		Refreshes:     counter("refreshes_total", "Sessions refreshed at the provider.", "result"),
		SessionsEnded: counter("sessions_ended_total", "Sessions ended other than by expiry.", "cause"),
		Reloads:       counter("reloads_total", "Reloads of the configuration.", "result"),
		KeyExpiry:     gauge("key_expiry_timestamp_seconds", "When a key or a certificate expires; +Inf if it never does.", "key"),
		ConfigValid:   gauge("config_valid", "0 while the files on disk are being refused.").WithLabelValues(),
		seconds: f.NewHistogramVec(prometheus.HistogramOpts{
			Name: "embedgate_request_duration_seconds", Help: "Time to the end of the reply.",
			Buckets: []float64{.001, .005, .025, .1, .5, 2.5, 10, 60},
		}, []string{"route"}),
	}
	gauge("build_info", "The running version.", "version").WithLabelValues(version.String()).Set(1)
	m.ConfigValid.Set(1)
	// A series that starts at zero shows its first increase.
	for _, result := range []string{"ok", "failed"} {
		m.Logins.WithLabelValues(result)
		m.Reloads.WithLabelValues(result)
	}
	for _, result := range []string{"ok", "refused", "unavailable"} {
		m.Refreshes.WithLabelValues(result)
	}
	return m
}

// CountSessions adds the gauge of sessions. count is called at each scrape.
func (m *Metrics) CountSessions(count func() float64) {
	m.registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "embedgate_sessions", Help: "Sessions in the store, which replicas share."}, count))
}

// CountFailedWrites adds the counter of writes that the session store has not taken.
func (m *Metrics) CountFailedWrites(count func() int64) {
	options := prometheus.CounterOpts{Name: "embedgate_store_write_failures_total", Help: "Writes that the session store did not take."}
	m.registry.MustRegister(prometheus.NewCounterFunc(options, func() float64 { return float64(count()) }))
}

// Handler serves /metrics.
func (m *Metrics) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	return mux
}

// CountRequest records one request.
func (m *Metrics) CountRequest(route string, status int, took time.Duration) {
	labels := requestLabels{route, min(status/100, 5)}
	m.mu.RLock()
	series, known := m.series[labels]
	m.mu.RUnlock()
	if !known {
		series = requestSeries{m.requests.WithLabelValues(route, strconv.Itoa(labels.statusClass)+"xx"), m.seconds.WithLabelValues(route)}
		m.mu.Lock()
		m.series[labels] = series
		m.mu.Unlock()
	}
	series.count.Inc()
	series.seconds.Observe(took.Seconds())
}
