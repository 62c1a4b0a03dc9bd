package e2e

import (
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// Each entry file defines show(region), which renders the component from docs/element.md.
const (
	reactEntry = `import { StrictMode } from "react";
		import { createRoot } from "react-dom/client";
		import { Sales } from "./Sales.tsx";
		const root = createRoot(document.querySelector("main"));
		window.show = (region) => root.render(<StrictMode><Sales region={region} /></StrictMode>);`
	vueEntry = `import { h, render } from "vue";
		import Sales from "./Sales.vue";
		window.show = (region) => render(h(Sales, { region }), document.querySelector("main"));`
)

func TestTheDocumentedReactAndVueExamples(t *testing.T) {
	t.Parallel()
	for language, entry := range map[string]string{"tsx": reactEntry, "vue": vueEntry} {
		t.Run(language, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			WriteFile(t, dir, "Sales."+language, codeBlocks("element.md", language)[0])
			bundler := node(t, "bundle.js", WriteFile(t, dir, "entry.jsx", entry))
			bundler.Stderr = os.Stderr
			bundle := Must(bundler.Output())

			s := newApp(t, "ada", regionalEmbeds)
			s.Upstream(func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/app.js" {
					_, _ = w.Write(bundle)
					return
				}
				_, _ = io.WriteString(w, "<!doctype html>"+singlePageApp+`<script src="/app.js"></script>`)
			})
			s.visit(s.URL + "/app")
			s.eval(`show("Europe")`)
			s.waitForDashboards(rig.Ada + " Europe")
			s.filter("Asia")

			// The drill changes the component's state, so it renders again, with a new object for params.
			s.inDashboard(`document.querySelector("#chart [title=Mar]").click()`)
			s.waitForText("Drills: 1")
			s.eval(`show("Europe")`)
			s.click("All months")
			s.inDashboard(`document.querySelector("#chart [title=Apr]").click()`)
			s.waitForText("Drills: 2")
			Equal(t, "the filter after a re-render", s.dashboards(), []string{rig.Ada + " Asia"})
			Equal(t, "states", s.eval("states()"), "loading,loaded")
			s.screenshot("framework-" + language)

			s.eval(`show("Americas")`)
			s.waitForDashboards(rig.Ada + " Americas")
			Equal(t, "auto-height", s.eval(`document.querySelector("gooddata-embed").hasAttribute("auto-height")`), "true")
			Lacks(t, s.console.String(), "Vue warn", "React does not", "Invalid")
		})
	}
}

func TestTheDocumentedTypeScriptCompiles(t *testing.T) {
	t.Parallel()
	tsc, dir := Tool(t, filepath.Join(Root(), ".ci", "tools", "node_modules", ".bin", "tsc")), t.TempDir()
	Check(t, os.Symlink(nodeFile(t, "node_modules"), filepath.Join(dir, "node_modules")))
	WriteFile(t, dir, "embed.d.ts", Must(os.ReadFile(filepath.Join(Root(), "templates", "assets", "embed.d.ts"))))
	WriteFile(t, dir, "Sales.tsx", codeBlocks("element.md", "tsx")[0])
	WriteFile(t, dir, "page.ts", codeBlocks("element.md", "ts")[0])
	WriteFile(t, dir, "jsx.d.ts", codeBlocks("element.md", "ts")[1])
	config := WriteFile(t, dir, "tsconfig.json", `{"compilerOptions": {"strict": true, "noEmit": true, "jsx": "react-jsx", "types": []}}`)
	if output, err := exec.Command(tsc, "--project", config).CombinedOutput(); err != nil {
		t.Errorf("tsc: %v\n%s", err, output)
	}
}
