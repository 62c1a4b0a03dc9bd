package gateway

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/httpheader"
)

const (
	maxRecent   = 6
	choicesLife = 400 * 24 * time.Hour
)

// choices are a person's favourites and recent dashboards, as page.Item's IDs. They are kept in the
// store and not in the browser, so that they follow the person and the next one there sees nothing
// of them. They are part of the stored format, and not sealed, so that they outlast any secret.
type choices struct {
	Favourites []string `json:"favourites,omitempty"`
	Recent     []string `json:"recent,omitempty"`
}

func (h *handler) choicesNote(x *web.Exchange) string {
	return fmt.Sprintf("portal:%x", sha256.Sum256([]byte(h.Config.OIDC.Issuer+"\n"+x.Person.Subject)))
}

// choicesOf returns none while the store fails: the dashboards matter more.
func (h *handler) choicesOf(x *web.Exchange) (c choices) {
	if note, err := h.store.Note(x.Request.Context(), h.choicesNote(x)); err == nil {
		_ = json.Unmarshal(note, &c)
	}
	return c
}

func (h *handler) changeChoices(x *web.Exchange, change func(*choices)) error {
	return h.store.UpdateNote(x.Request.Context(), h.choicesNote(x), choicesLife, func(note []byte) ([]byte, error) {
		var c choices
		_ = json.Unmarshal(note, &c) // there may be none yet
		change(&c)
		return json.Marshal(c)
	})
}

// toFront returns ids without id, and then with it in front if it is wanted.
func toFront(ids []string, id string, wanted bool) []string {
	ids = slices.DeleteFunc(ids, func(other string) bool { return other == id })
	if wanted {
		return slices.Insert(ids, 0, id)
	}
	return ids
}

func (h *handler) noteOpened(x *web.Exchange, before choices, id string) {
	if slices.Index(before.Recent, id) == 0 {
		return
	}
	err := h.changeChoices(x, func(c *choices) {
		c.Recent = toFront(c.Recent, id, true)
		c.Recent = c.Recent[:min(len(c.Recent), maxRecent)]
	})
	if err != nil {
		h.Log.Warn("cannot note a recent dashboard", "error", err)
	}
}

var stalePage = web.Failure{Status: http.StatusConflict, Cause: "page_stale"}

func (h *handler) setFavourite(x *web.Exchange, id string) error {
	if x.IsFromStalePage() {
		return stalePage
	}
	wanted := x.Request.PostFormValue("favourite") == "true"
	if err := h.changeChoices(x, func(c *choices) { c.Favourites = toFront(c.Favourites, id, wanted) }); err != nil {
		return err
	}
	if httpheader.KindOf(x.Request.Header) == httpheader.Other {
		return x.JSON(http.StatusOK, web.Object{"favourite": wanted})
	}
	return x.Redirect(http.StatusSeeOther, h.Config.PublicURL+"/_gateway/portal")
}
