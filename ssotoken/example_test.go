package ssotoken_test

import (
	"fmt"
	"log"
	"time"

	"github.com/embedgate/embedgate/internal/test/testenv"
	"github.com/embedgate/embedgate/ssotoken"
)

// readKeyFiles makes throwaway keys. A real program calls os.ReadFile twice.
func readKeyFiles() (yourPrivateKey, goodDataPublicKey []byte) {
	return testenv.OurKey().Private, testenv.GoodDataKey().Public
}

func Example() {
	yours, theirs := readKeyFiles()
	signingKey, err := ssotoken.ParseSigningKey(yours, nil)
	if err != nil {
		log.Fatal(err)
	}
	publicKey, err := ssotoken.ParsePublicKey(theirs)
	if err != nil {
		log.Fatal(err)
	}
	minter, err := ssotoken.New(ssotoken.Options{
		URL:        "https://analytics.example.com",
		Provider:   "example.com",
		SigningKey: signingKey,
		PublicKey:  publicKey,
	})
	if err != nil {
		log.Fatal(err)
	}

	// For each login, mint a token and have the browser POST the form to an iframe.
	token, err := minter.Mint("ada@example.com", 15*time.Minute)
	if err != nil {
		log.Fatal(err)
	}
	form, err := token.Form("https://analytics.example.com/dashboards/embedded/#/project/W/dashboard/D")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(token.Action())
	fmt.Println(form.Get("ssoProvider"), form.Get("targetUrl"))
	fmt.Println(form.Get("encryptedClaims")[:27])
	// Output:
	// https://analytics.example.com/gdc/account/customerlogin
	// example.com /dashboards/embedded/#/project/W/dashboard/D
	// -----BEGIN PGP MESSAGE-----
}
