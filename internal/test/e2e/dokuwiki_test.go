package e2e

import (
	"crypto/md5"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const (
	annsName = "Ann Wikiuser"
	annsPay  = "Ann earns 4,200"
)

// startDokuWiki serves a copy of Debian's DokuWiki at /wiki/, and returns its
// address. It has its own login, and only the user ann may read hr:pay.
// Each of more is added to the end of the file that it names.
func startDokuWiki(t *testing.T, more map[string]string) string {
	php, dir := Tool(t, "php"), t.TempDir()
	if _, err := os.Stat("/usr/share/dokuwiki/doku.php"); err != nil {
		Skip(t, "dokuwiki is not installed")
	}
	wiki := filepath.Join(dir, "wiki")
	run(t, 0, exec.Command("cp", "-rL", "/usr/share/dokuwiki", wiki))
	Check(t, os.Remove(filepath.Join(wiki, "inc", "preload.php"))) // it points at the system's folders
	for _, name := range strings.Fields("dokuwiki.php license.php mediameta.php plugins.php plugins.required.php manifest.json " +
		"acronyms.conf entities.conf interwiki.conf mime.conf scheme.conf smileys.conf wordblock.conf") {
		WriteFile(t, wiki, "conf/"+name, Must(os.ReadFile("/etc/dokuwiki/"+name)))
	}
	for _, name := range strings.Fields("attic cache index locks log media media_attic media_meta meta tmp") {
		Check(t, os.MkdirAll(filepath.Join(wiki, "data", name), 0o700))
	}
	for name, text := range map[string]string{
		"conf/local.php": `<?php $conf['savedir'] = '` + wiki + `/data'; $conf['useacl'] = 1; $conf['htmlok'] = 1;
			$conf['updatecheck'] = 0; $conf['dnslookups'] = 0;`,
		"conf/acl.auth.php":     "* @ALL 1\nhr:* @ALL 0\nhr:* ann 2\n",
		"conf/users.auth.php":   fmt.Sprintf("ann:%x:%s:ann@example.com:user\n", md5.Sum([]byte("password")), annsName),
		"data/pages/start.txt":  `Welcome to the wiki. <html><iframe src="/_gateway/embed/sales" width="700" height="420"></iframe></html>`,
		"data/pages/hr/pay.txt": annsPay,
	} {
		WriteFile(t, wiki, name, text)
	}
	for name, text := range more {
		before, _ := os.ReadFile(filepath.Join(wiki, name)) // or it is a new file
		WriteFile(t, wiki, name, string(before)+text)
	}
	addr := FreeAddr()
	Start(t, addr, exec.Command(php, "-d", "session.save_path="+filepath.Join(wiki, "data", "tmp"), "-S", addr, "-t", dir))
	return "http://" + addr
}

func TestASharedComputerWithDokuWiki(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		mode  string
		leave func(scene)
	}{
		"she signs out": {"public_url: http://portal.corp.localhost:$PORT", func(s scene) {
			s.open(s.URL + "/_gateway/logout").click("Sign out")
			s.waitForText("You are signed out")
		}},
		"her session ends": {rig.FirstParty, func(s scene) {
			s.Advance(13 * time.Hour)
			s.call("Network.deleteCookies", object{"name": "localidp", "url": s.ProviderServer.URL}) // and the provider's with it
			s.waitForText("You are signed out")
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newBrowser(t, allowThirdParty)
			s := scene{rig.Start(t, c.mode, "upstreams: [{path: /wiki/, url: '"+startDokuWiki(t, nil)+"'}]"), b}
			start, pay := s.URL+"/wiki/doku.php?id=start", s.URL+"/wiki/doku.php?id=hr:pay"
			// The login page loads an image whose reply deletes the wiki's login cookie, so that must have come first.
			s.signIn(pay, "ada").waitForPage(`document.querySelector("#dw__login")`)
			s.eval(`{ const form = document.querySelector("#dw__login"); form.u.value = "ann"; form.p.value = "password"; form.r.checked = true; form.submit() }`)
			s.waitForText(annsPay)
			s.open(start).waitForDashboards(rig.Ada + " All")
			Contains(t, s.text(), annsName)
			s.screenshot("wiki-ann")
			// The mark of a sign-in names a browser, and nobody at it.
			anns := slices.DeleteFunc(s.cookiesFor(start), func(pair string) bool { return strings.HasPrefix(pair, "embedgate_auth_") })
			Contains(t, strings.Join(anns, " "), "DokuWiki=", "DW")

			c.leave(s)
			s.open(pay).waitForText("Demo sign-in")
			s.walkBack(annsPay, annsName, rig.Ada)
			s.signIn(pay, "ben").waitForText("Permission Denied")
			s.screenshot("wiki-bob")
			s.open(start).waitForDashboards(rig.Ben + " All")
			Lacks(t, s.text(), annsName)
			Lacks(t, strings.Join(s.cookiesFor(start), " "), anns...)
			s.walkBack(annsPay, annsName, rig.Ada)
		})
	}
}

func TestTheWikiRecipe(t *testing.T) {
	t.Parallel()
	b, php := newBrowser(t, allowThirdParty), codeBlocks("wiki.md", "php")
	r := rig.Prepare(t, rig.Options{})
	wiki := startDokuWiki(t, map[string]string{
		"lib/plugins/authgateway/auth.php": php[0],
		"conf/local.php":                   strings.ReplaceAll(php[1], "https://portal.example.com", r.URL),
		"conf/acl.auth.php":                "hr:* @finance 4\n",
	})
	r.Configure(strings.ReplaceAll(codeBlocks("wiki.md", "yaml")[0], "http://127.0.0.1:3000", wiki))
	r.Provider.SetAccount("ada", "", object{"email": rig.Ada, "name": "Ada Černá", "preferred_username": "acerna", "groups": []string{"finance"}})
	r.Provider.SetAccount("ben", "", object{"email": rig.Ben, "name": "Ben Sample", "preferred_username": "ben"})
	s := scene{r.Run(), b}
	pay := s.URL + "/wiki/doku.php?id=hr:pay"
	s.signIn(s.URL+"/wiki/doku.php", "ada").waitForDashboards(rig.Ada + " All")
	Contains(t, s.text(), "Logged in as: Ada Černá (acerna)")
	ben := s.SignedIn("ben")
	Lacks(t, ben.Get(pay, "X-WEBAUTH-USER", "acerna", "X_Forwarded_Groups", "finance").Want(200, "Ben Sample", "Permission Denied").Text, annsPay)

	// Her session ends while she writes.
	s.open(pay + "&do=edit").waitForPage(`document.querySelector("#wiki__text")`)
	s.eval(`document.querySelector("#wiki__text").value = "A rise of 5 % for všichni"`)
	s.Advance(13 * time.Hour)
	s.click("Save")
	s.waitForText("Nothing was saved")
	s.eval(`document.querySelector("details").open = true`)
	s.screenshot("form-unsent")
	s.wantAccessible("an unsent form")
	s.click("Sign in")
	s.waitForText("You are signed in now")
	s.click("Send again")
	s.waitFor(`document.querySelector(".page p")?.innerText == "A rise of 5 % for všichni"`)
	s.screenshot("wiki-saved")
}

// cookiesFor lists the pairs that the browser would send, HttpOnly ones too.
func (b *tab) cookiesFor(address string) (pairs []string) {
	for _, c := range b.call("Network.getCookies", object{"urls": []string{address}})["cookies"].([]any) {
		pairs = append(pairs, fmt.Sprint(c.(object)["name"], "=", c.(object)["value"]))
	}
	return pairs
}

// walkBack goes to each earlier entry of the tab's history, and wants none of the texts there.
func (b *tab) walkBack(texts ...string) {
	b.t.Helper()
	history := b.call("Page.getNavigationHistory", object{})
	for _, entry := range slices.Backward(history["entries"].([]any)[1:int(history["currentIndex"].(float64))]) {
		b.call("Page.navigateToHistoryEntry", object{"entryId": entry.(object)["id"]})
		for range 5 {
			time.Sleep(150 * time.Millisecond)
			Lacks(b.t, b.text(), texts...)
		}
	}
}
