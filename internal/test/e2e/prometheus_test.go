package e2e

import (
	"encoding/json"
	"net/url"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/keygen"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestPrometheusRunsTheAlertsAndTheDashboardsQueries(t *testing.T) {
	t.Parallel()
	program, metrics, addr, dir := Tool(t, "prometheus"), FreeAddr(), FreeAddr(), t.TempDir()
	r := rig.Prepare(t, rig.Options{}, "metrics: {listen: '"+metrics+"'}")
	r.Write("signing.asc", string(Must(keygen.New(keygen.Options{Name: "short", Bits: 2048, Lifetime: 20 * 24 * time.Hour})).Private))
	serve(t, r, r.Addr)
	r.SignedIn("ben").Open("/_gateway/embed/finance").Want(403)
	r.SignedIn("ada").Open("/_gateway/embed/sales").Want(200)
	r.Configure("listen: [broken]")

	WriteFile(t, dir, "alerts.yaml", deployFile("alerts.yaml"))
	config := WriteFile(t, dir, "prometheus.yaml", `{global: {scrape_interval: 1s, evaluation_interval: 1s}, rule_files: [alerts.yaml],
  scrape_configs: [{job_name: embedgate, static_configs: [{targets: ['`+metrics+`']}]}]}`)
	Start(t, addr, exec.Command(program, "--config.file="+config, "--storage.tsdb.path="+dir, "--web.listen-address="+addr))
	ask := func(route string) string { return r.Client().Get("http://" + addr + "/api/v1/" + route).Text }

	var dashboard struct {
		Panels []struct {
			Title   string
			Targets []struct{ Expr string }
		}
	}
	Check(t, json.Unmarshal([]byte(deployFile("grafana.json")), &dashboard))
	Equal(t, "panels", len(dashboard.Panels), 7)
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			query := url.QueryEscape(strings.ReplaceAll(target.Expr, "$__rate_interval", "1m"))
			Eventually(t, "data for "+panel.Title, func() bool { return strings.Contains(ask("query?query="+query), `"value":`) })
		}
	}

	Eventually(t, "two alerts", func() bool {
		alerts := ask("alerts")
		return strings.Contains(alerts, "The signing key expires in 19d") && strings.Contains(alerts, "EmbedgateConfigRefused")
	})
	Lacks(t, ask("alerts"), "EmbedgateCertificateNotRenewed", "Failing", "The gooddata key")
	Lacks(t, ask("rules"), `"health":"err"`)
}
