package gateway

import (
	"net/http"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/httpheader"
	"github.com/embedgate/embedgate/internal/message"
	"github.com/embedgate/embedgate/internal/page"
)

// maxCards is how many dashboards fit on a screen as cards.
const maxCards = 12

func (h *handler) item(x *web.Exchange, id string, title, description config.Text) page.Item {
	name, isPage := strings.CutPrefix(id, "pages/")
	tag := x.Language().Tag
	return page.Item{ID: id, Name: name, IsPage: isPage, Title: title.In(tag), Description: description.In(tag), URL: h.Prefix() + "/portal/" + id}
}

// visibleEmbeds returns those of the named embeds that the person may see.
func (h *handler) visibleEmbeds(x *web.Exchange, names []string) []page.Item {
	var items []page.Item
	for _, name := range names {
		if e := h.Config.Embeds[name]; x.Person.In(e.Allow) {
			items = append(items, h.item(x, name, e.Title, e.Description))
		}
	}
	return items
}

// portalData lists all that the person may see, and what they have chosen of it.
func (h *handler) portalData(x *web.Exchange, chosen choices) *page.Data {
	d := x.PageData("")
	d.Address = h.Prefix() + "/portal"
	d.Embeds = h.visibleEmbeds(x, h.Config.Derived.EmbedOrder)
	for _, name := range h.Config.Derived.PageOrder {
		if p := h.Config.Portal.Pages[name]; len(h.visibleEmbeds(x, p.Embeds)) > 0 {
			d.Pages = append(d.Pages, h.item(x, "pages/"+name, p.Title, p.Description))
		}
	}
	byID := map[string]page.Item{}
	for _, items := range [][]page.Item{d.Pages, d.Embeds} {
		for i := range items {
			items[i].Favourite = slices.Contains(chosen.Favourites, items[i].ID)
			byID[items[i].ID] = items[i]
			if items[i].Favourite {
				d.Favourites = append(d.Favourites, items[i])
			}
		}
	}
	for _, id := range chosen.Recent {
		if item, visible := byID[id]; visible {
			d.Recent = append(d.Recent, item)
		}
	}
	d.Sections, d.Compact = h.sections(x, d), len(byID) > maxCards
	return d
}

// sections come in the config's order, after the pages and before the embeds that are in none.
func (h *handler) sections(x *web.Exchange, d *page.Data) []page.Section {
	sections := []page.Section{{Title: x.Say("portal.pages", nil), Items: d.Pages}}
	rest, places := page.Section{Title: x.Say("portal.all", nil)}, map[string]int{}
	for _, item := range d.Embeds {
		section := h.Config.Embeds[item.Name].Section
		name := section.String()
		if name == "" {
			rest.Items = append(rest.Items, item)
			continue
		}
		if places[name] == 0 {
			places[name], rest.Title = len(sections), x.Say("portal.other", nil)
			sections = append(sections, page.Section{Title: name})
		}
		s := &sections[places[name]]
		s.Items = append(s.Items, item)
		if translated := section.In(x.Language().Tag); translated != name {
			s.Title = translated // one of its embeds is enough to translate it
		}
	}
	return slices.DeleteFunc(append(sections, rest), func(s page.Section) bool { return len(s.Items) == 0 })
}

func (h *handler) portalHome(x *web.Exchange, _ *auth.Session) error {
	d := h.portalData(x, h.choicesOf(x))
	switch {
	case len(d.Embeds) == 0:
		d.Message.Text, d.Message.Advice = x.Say("portal.empty", nil), x.Say("portal.empty_advice", nil)
		if x.Person.GroupsWithheld {
			d.Message.Text += " " + x.Say("note.groups_withheld", nil)
		}
	case x.Person.GoodDataEmail == "":
		d.Message.Text = x.Say("portal.no_account", nil)
		d.Message.Advice = x.Say("portal.no_account_advice", message.Values{"account": x.Person.Identity})
	case len(d.Embeds)+len(d.Pages) == 1 && !h.Pages.Overrides("portal.html"): // there is nothing to choose
		d.Sections = nil
		return h.renderView(x, d, d.Embeds[0], []string{d.Embeds[0].Name})
	}
	return x.Render(http.StatusOK, "portal.html", d)
}

func (h *handler) portalEmbed(x *web.Exchange, _ *auth.Session) error {
	name := x.Request.PathValue("name")
	e, exists := h.Config.Embeds[name]
	if !exists {
		return noSuchEmbed
	}
	x.Embed = name
	return h.show(x, h.item(x, name, e.Title, e.Description), []string{name})
}

func (h *handler) portalPage(x *web.Exchange, _ *auth.Session) error {
	name := x.Request.PathValue("name")
	p, exists := h.Config.Portal.Pages[name]
	if !exists {
		return noSuchEmbed
	}
	return h.show(x, h.item(x, "pages/"+name, p.Title, p.Description), p.Embeds)
}

// show answers a GET with the named embeds, and a POST by making their item a favourite or not.
func (h *handler) show(x *web.Exchange, shown page.Item, names []string) error {
	if len(h.visibleEmbeds(x, names)) == 0 {
		byGroup := slices.ContainsFunc(names, func(name string) bool { return len(h.Config.Embeds[name].Allow.Groups) > 0 })
		return embedDenied.WithGroupsNote(x.Person, byGroup)
	}
	if x.Request.Method == http.MethodPost {
		return h.setFavourite(x, shown.ID)
	}
	chosen := h.choicesOf(x)
	// An open page that fetches itself again, because the person's rights have changed, says so in this header.
	isRefresh := x.Request.Header.Get("Embedgate-Refresh") != ""
	if x.Request.Method == http.MethodGet && !httpheader.IsSpeculative(x.Request.Header) && !isRefresh {
		h.noteOpened(x, chosen, shown.ID)
	}
	d := h.portalData(x, chosen)
	if len(d.Embeds)+len(d.Pages) == 1 {
		d.Sections = nil // there is nothing to switch to
	}
	shown.Favourite = slices.Contains(chosen.Favourites, shown.ID)
	return h.renderView(x, d, shown, names)
}

func (h *handler) renderView(x *web.Exchange, d *page.Data, shown page.Item, names []string) error {
	d.Title, d.Shown, d.Pages, d.Embeds = shown.Title, shown, nil, h.visibleEmbeds(x, names)
	d.Address = shown.URL // also at home, where a list must not take an open dashboard's place
	params := pageParams(x.Request.URL.RawQuery)
	for i := range d.Embeds {
		item := &d.Embeds[i]
		item.Params = h.paramsFor(item.Name, names, params).Encode()
		item.URL = strings.TrimSuffix(item.URL+"?"+item.Params, "?")
	}
	if len(h.Config.EmbedOrigins) > 0 && !shown.IsPage {
		d.EmbedOrigins, d.Snippet = h.Config.EmbedOrigins, h.snippet(d.Embeds[0])
	}
	return x.Render(http.StatusOK, "view.html", d)
}
