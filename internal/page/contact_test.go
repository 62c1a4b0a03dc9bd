package page

import "testing"

func TestAContactsLinkEndsWithItsAddress(t *testing.T) {
	for contact, want := range map[string]string{
		"ヘルプデスク（https://help.example.com/it）の担当者":         "https://help.example.com/it",
		"ヘルプデスク(https://help.example.com/it)の担当者":         "https://help.example.com/it",
		"「https://help.example.com/ヘルプ」、または電話":            "https://help.example.com/ヘルプ",
		"https://help.example.com/it。内線5":                 "https://help.example.com/it",
		"https://help.example.com/it　まで":                  "https://help.example.com/it",
		"„https://help.example.com/übersicht“":            "https://help.example.com/übersicht",
		"«\u00a0https://help.example.com/\u00a0»":         "https://help.example.com/",
		"[https://help.example.com/?a=1&b[]=2], or call":  "https://help.example.com/?a=1&b[]=2",
		"IT (https://wiki.example.com/Help_(IT)), please": "https://wiki.example.com/Help_(IT)",
		"'https://help.example.com/it'!":                  "https://help.example.com/it",
		"担当者（help@example.com）まで":                         "help@example.com",
		"extension 5":                                     "",
	} {
		if got := contactAddress.FindString(contact); got != want {
			t.Errorf("%s: got %q, want %q", contact, got, want)
		}
	}
}
