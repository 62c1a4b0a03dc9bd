package gateway_test

import (
	"bufio"
	"fmt"
	"net"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const urlEncoded = "application/x-www-form-urlencoded"

// sendForm posts a form from the portal's own page, with no session.
func sendForm(c *rig.Client, contentType, body string, headers ...string) rig.Reply {
	headers = append(headers, "Sec-Fetch-Mode", "navigate", "Sec-Fetch-Site", "same-origin", "Content-Type", contentType)
	return c.Send(c.Request("POST", "/save", strings.NewReader(body), headers...)).Want(401, "Nothing was saved")
}

func TestAnUnsentFormsSecretsStayOutOfThePage(t *testing.T) {
	c := rig.Start(t, rig.Proxied).Client()
	for _, name := range strings.Fields(`new_password newPassword NEWPASSWORD user[password_confirmation] password2 pass1 pass-word
		ctl00$Main$txtPwd j_passwd passcode PassPhrase newpass userPW p otp OTPValue totp_code user.pin newPIN2 cvv client_secret
		api_key apiToken token personal_access_token Kennwort nove_heslo mot_de_passe contraseña ` + strings.Repeat("n", 600)) {
		form := url.Values{name: {"correct horse"}, "again": {"correct horse"}, "passenger_notes": {"by the window"}}
		page := sendForm(c, urlEncoded, form.Encode()).Want(401, "by the window</textarea>", `id="reload"`)
		if strings.Contains(page.Text, "horse") || strings.Contains(page.Text, "<form") {
			t.Errorf("%.40s: the page has the secret, or would send the form without it", name)
		}
	}
	for _, name := range strings.Fields(`passenger_notes passportNumber compass bypass_reason secretary SHIPPING spin footprint
		tokenizer keywords p1 csrf_token authenticity_token __RequestVerificationToken _token wpEditToken`) {
		page := sendForm(c, urlEncoded, url.Values{name: {"by the window"}, "password": {""}}.Encode())
		if !strings.Contains(page.Text, "by the window</textarea>") || !strings.Contains(page.Text, `value="by the window"`) {
			t.Errorf("%s: the page has no copy of the field, or would not send it again", name)
		}
	}
}

func TestAnUnsentFormsPageIsBounded(t *testing.T) {
	r := rig.Start(t, rig.Proxied)
	const multipart, part = "multipart/form-data; boundary=b", "--b\r\nContent-Disposition: form-data; name=%s\r\n\r\n%s\r\n"
	note, tail := fmt.Sprintf(part, "note", "my words"), fmt.Sprintf(part, "tail", "never read")+"--b--\r\n"
	for name, form := range map[string][2]string{
		"quotes":        {urlEncoded, "note=my+words&a=+" + strings.Repeat(`"`, 2<<20-100)},
		"quoted names":  {urlEncoded, "note=my+words" + strings.Repeat("&"+strings.Repeat("'", 400)+"=+", 4000)},
		"many texts":    {urlEncoded, "note=my+words" + strings.Repeat("&a=+"+strings.Repeat("<", 400), 4000)},
		"a part":        {multipart, note + fmt.Sprintf(part, "a", " "+strings.Repeat("&", 3<<20)) + tail},
		"a long header": {multipart, note + fmt.Sprintf(part, "a\r\nX: "+strings.Repeat("x", 3<<20), "") + tail},
		"many files":    {multipart, note + strings.Repeat(fmt.Sprintf(part, "a; filename=f", ""), 4000) + tail},
	} {
		r.Advance(time.Minute)
		page := sendForm(r.Client(), form[0], form[1]).Want(401, "my words</textarea>", `id="reload"`)
		if len(page.Text) > 2<<20+16<<10 || strings.Contains(page.Text, "never read") {
			t.Errorf("%s: the page has %d bytes, or the form was read past the limit", name, len(page.Text))
		}
	}
	sendForm(r.Client(), urlEncoded, "article="+strings.Repeat("A+long+article.+", 50_000)).Want(401, "<form", "</textarea>")
}

func TestAFloodOfFormsGetsThePageThatReloads(t *testing.T) {
	r := rig.Start(t, rig.Proxied, "trusted_proxies: [127.0.0.1]")
	c, large := r.Client(), "note=my+words&state="+strings.Repeat("x", 1<<20)
	isKept := func(address string) bool {
		page := sendForm(c, urlEncoded, large, "X-Forwarded-For", address).Text
		return strings.Contains(page, "my words") || !strings.Contains(page, `id="reload"`)
	}
	kept := 0
	for kept < 40 && isKept("127.1.0.1") {
		kept++
	}
	if kept < 5 || kept == 40 {
		t.Errorf("%d large forms from one address were kept", kept)
	}
	Equal(t, "one from another address", isKept("127.1.0.2") || isKept("127.1.0.3"), true) // two may share a limit
	r.Advance(time.Minute)
	Equal(t, "one a minute later", isKept("127.1.0.1"), true)

	// Forms that are still arriving, from many addresses, use up the memory.
	var senders []net.Conn
	for i := range 12 {
		conn := Must(net.Dial("tcp", r.Addr))
		senders = append(senders, conn)
		Must(fmt.Fprintf(conn, "POST /save HTTP/1.1\r\nHost: a\r\nAccept: text/html\r\nExpect: 100-continue\r\n"+
			"X-Forwarded-For: 127.2.0.%d\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n", i, urlEncoded, len(large)))
		Contains(t, Must(bufio.NewReader(conn).ReadString('\n')), "100 Continue")
	}
	r.Reload()
	Equal(t, "one while the memory is in use", isKept("127.3.0.1"), false)
	for _, conn := range senders {
		Check(t, conn.Close())
	}
	Eventually(t, "the memory to be free", func() bool { return isKept("127.3.0.1") })
}
