package localidp

import (
	"crypto/rand"
	"html/template"
	"net/http"
	"net/url"
	"strings"
)

const sessionCookie = "localidp"

var signInPage = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Demo sign-in</title>
<style>
:root { color-scheme: light dark; font: 15px/1.5 Inter, system-ui, sans-serif; }
main { max-width: 26rem; margin: 10vh auto; padding: 0 1rem; }
button { display: block; width: 100%; margin: .6rem 0; padding: .7rem 1rem; font: inherit; text-align: left; cursor: pointer; border: 1px solid #8886; border-radius: 8px; background: none; }
button:hover { background: #8882; }
small { display: block; opacity: .75; }
</style>
<main><h1>Demo sign-in</h1><p>This page stands in for your company's identity provider. Choose a sample account.</p>
<form method="post" action="{{.Action}}">{{range $sub, $note := .Notes}}
<button name="account" value="{{$sub}}"><b>{{$sub}}</b><small>{{$note}}</small></button>{{end}}
</form></main></html>`))

var formPostPage = template.Must(template.New("").Parse(`<!doctype html><form method="post" action="{{.Action}}">
<input type="hidden" name="code" value="{{.Code}}"><input type="hidden" name="state" value="{{.State}}">
</form><script>document.forms[0].submit()</script>`))

func (p *Provider) authorize(w http.ResponseWriter, r *http.Request) {
	q := r.URL.Query()
	redirect := q.Get("redirect_uri")
	if q.Get("client_id") != p.o.ClientID || !strings.HasPrefix(redirect, p.o.RedirectPrefix) ||
		q.Get("response_type") != "code" || q.Get("code_challenge_method") != "S256" {
		http.Error(w, "unknown client or redirect URI, or not the code flow with PKCE", http.StatusBadRequest)
		return
	}
	var sub, sid string
	if chosen := r.PostFormValue("account"); chosen != "" {
		sub, sid = chosen, rand.Text()
		http.SetCookie(w, &http.Cookie{Name: sessionCookie, Value: sid + ":" + sub, HttpOnly: true, SameSite: http.SameSiteLaxMode})
	} else if cookie, err := r.Cookie(sessionCookie); err == nil && q.Get("prompt") != "login" {
		sid, sub, _ = strings.Cut(cookie.Value, ":")
	}
	if _, known := p.accounts[sub]; !known {
		notes := map[string]string{}
		for sub, a := range p.accounts {
			notes[sub] = a.note
		}
		w.Header().Set("X-Frame-Options", "DENY")
		_ = signInPage.Execute(w, map[string]any{"Action": r.URL.RequestURI(), "Notes": notes})
		return
	}
	code := p.issue("code", grant{sub, sid, q.Get("nonce"), q.Get("code_challenge"), redirect})
	if q.Get("response_mode") == "form_post" {
		_ = formPostPage.Execute(w, map[string]string{"Action": redirect, "Code": code, "State": q.Get("state")})
		return
	}
	http.Redirect(w, r, redirect+"?"+url.Values{"code": {code}, "state": {q.Get("state")}}.Encode(), http.StatusSeeOther)
}

func (p *Provider) logout(w http.ResponseWriter, r *http.Request) {
	http.SetCookie(w, &http.Cookie{Name: sessionCookie, MaxAge: -1})
	if next := r.FormValue("post_logout_redirect_uri"); next != "" && strings.HasPrefix(next, p.o.RedirectPrefix) {
		http.Redirect(w, r, next, http.StatusSeeOther)
		return
	}
	_, _ = w.Write([]byte("Signed out.\n"))
}
