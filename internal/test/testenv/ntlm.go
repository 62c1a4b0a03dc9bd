package testenv

import (
	"encoding/base64"
	"encoding/binary"
	"io"
	"net/http"
	"strings"
	"sync"
)

// NTLMPortal signs in connections, as IIS does, and answers with the user's
// name. It takes any password, but only on the connection that it challenged.
type NTLMPortal struct {
	// users has each connection's user, or "" while it is being challenged.
	users sync.Map
}

// The messages are those of [MS-NLMP], section 2.2.1.
const ntlmSignature = "NTLMSSP\x00"

// NTLMOpening is a client's first message.
var NTLMOpening = "NTLM " + base64.StdEncoding.EncodeToString([]byte(ntlmSignature+"\x01\x00\x00\x00"))

// NTLMAnswer is a client's last message, with nothing but the user's name.
func NTLMAnswer(user string) string {
	message := append([]byte(ntlmSignature+"\x03"), make([]byte, 35)...)
	message[36], message[40] = byte(len(user)), byte(len(message))
	return "NTLM " + base64.StdEncoding.EncodeToString(append(message, user...))
}

func (p *NTLMPortal) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	_, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	message, _ := base64.StdEncoding.DecodeString(token)
	user, known := p.users.Load(r.RemoteAddr)
	challenge := "NTLM"
	switch {
	case strings.HasPrefix(string(message), ntlmSignature+"\x01"):
		user = ""
		p.users.Store(r.RemoteAddr, user)
		// An empty target, the flags for Unicode and NTLM, and a nonce.
		challenge += " " + base64.StdEncoding.EncodeToString([]byte(ntlmSignature+"\x02\x00\x00\x00"+
			"\x00\x00\x00\x00\x30\x00\x00\x00"+"\x01\x82\x08\x00"+"12345678"+strings.Repeat("\x00", 16)))
	case strings.HasPrefix(string(message), ntlmSignature+"\x03") && user == "":
		name := message[binary.LittleEndian.Uint32(message[40:]):][:binary.LittleEndian.Uint16(message[36:])]
		user = strings.ReplaceAll(string(name), "\x00", "") // a browser writes UTF-16
		p.users.Store(r.RemoteAddr, user)
	case len(message) > 0, user == "":
		p.users.Delete(r.RemoteAddr) // anything out of turn starts the handshake over
		known = false
	}
	if !known && challenge == "NTLM" || user == "" {
		w.Header().Set("WWW-Authenticate", challenge)
		http.Error(w, "who is there?", http.StatusUnauthorized)
		return
	}
	_, _ = io.WriteString(w, "the page of "+user.(string))
}
