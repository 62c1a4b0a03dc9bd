package simulator

import (
	"crypto/rsa"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/go-jose/go-jose/v4"
)

const cloudEntityType = "application/vnd.gooddata.api+json"

// cloudEntity has the attributes of every kind.
type cloudEntity struct {
	ID         string `json:"id"`
	Type       string `json:"type"`
	Attributes struct {
		Content   json.RawMessage `json:"content,omitempty"`
		Sources   []string        `json:"sources,omitempty"`
		Email     string          `json:"email,omitempty"`
		FirstName string          `json:"firstname,omitempty"`
		LastName  string          `json:"lastname,omitempty"`
	} `json:"attributes"`
}

var cloudTypes = map[string]string{"jwks": "jwk", "users": "user", "cspDirectives": "cspDirective", "workspaces": "workspace"}

func (c *Cloud) adminRoutes() {
	manage := func(pattern string, h http.HandlerFunc) {
		c.handle(pattern, func(w http.ResponseWriter, r *http.Request, in caller) {
			if isSelf := r.Method == http.MethodGet && r.PathValue("kind") == "users" && r.PathValue("id") == in.ID; !in.Manager && !isSelf {
				problem(w, http.StatusNotFound, "the endpoint does not exist, or you may not use it")
				return
			}
			h(w, r)
		})
	}
	manage("GET /api/v1/entities/{kind}", c.listEntities)
	manage("GET /api/v1/entities/{kind}/{id}", func(w http.ResponseWriter, r *http.Request) {
		if e, exists := c.entity(r.PathValue("kind"), r.PathValue("id")); exists {
			reply(w, http.StatusOK, object{"data": e})
			return
		}
		problem(w, http.StatusNotFound, "there is no such entity")
	})
	manage("POST /api/v1/entities/{kind}", c.saveEntity)
	manage("PUT /api/v1/entities/{kind}/{id}", c.saveEntity)
	manage("DELETE /api/v1/entities/jwks/{id}", func(w http.ResponseWriter, r *http.Request) {
		delete(c.keys, r.PathValue("id"))
		w.WriteHeader(http.StatusNoContent)
	})
	manage("GET /api/v1/actions/userManagement/users/{id}/permissions", func(w http.ResponseWriter, r *http.Request) {
		u, workspaces := c.users[r.PathValue("id")], []object{}
		if u == nil {
			problem(w, http.StatusNotFound, "there is no such user")
			return
		}
		for id, rights := range u.Rights {
			workspaces = append(workspaces, object{"id": id, "permissions": rights.Permissions, "hierarchyPermissions": rights.HierarchyPermissions})
		}
		reply(w, http.StatusOK, object{"workspaces": workspaces, "dataSources": []object{}})
	})
	manage("POST /api/v1/actions/workspaces/{id}/managePermissions", c.grant)
}

func (c *Cloud) entity(kind, id string) (e cloudEntity, exists bool) {
	e.ID, e.Type = id, cloudTypes[kind]
	switch a := &e.Attributes; kind {
	case "jwks":
		_, exists = c.keys[id]
		a.Content, _ = c.keys[id].MarshalJSON() // fails for the one that does not exist
	case "cspDirectives":
		a.Sources, exists = c.directives[id]
	case "workspaces":
		exists = c.workspaces[id]
	case "users":
		if u := c.users[id]; u != nil {
			a.Email, a.FirstName, a.LastName, exists = u.Email, u.FirstName, u.LastName, true
		}
	}
	return e, exists
}

func (c *Cloud) listEntities(w http.ResponseWriter, r *http.Request) {
	kind := r.PathValue("kind")
	ids := map[string][]string{
		"jwks": slices.Sorted(maps.Keys(c.keys)), "users": slices.Sorted(maps.Keys(c.users)),
		"cspDirectives": slices.Sorted(maps.Keys(c.directives)), "workspaces": slices.Sorted(maps.Keys(c.workspaces)),
	}[kind]
	page, _ := strconv.Atoi(r.FormValue("page"))
	size, err := strconv.Atoi(r.FormValue("size"))
	if err != nil {
		size = 20
	}
	data := []cloudEntity{}
	for i := max(0, page*size); i < min(len(ids), (page+1)*size); i++ {
		e, _ := c.entity(kind, ids[i])
		data = append(data, e)
	}
	reply(w, http.StatusOK, object{"data": data, "links": object{"next": fmt.Sprintf("%s?page=%d&size=%d", r.URL.Path, page+1, size)}})
}

func (c *Cloud) saveEntity(w http.ResponseWriter, r *http.Request) {
	var body struct{ Data cloudEntity }
	kind, e, isNew := r.PathValue("kind"), &body.Data, r.Method == http.MethodPost
	if r.Header.Get("Content-Type") != cloudEntityType {
		problem(w, http.StatusUnsupportedMediaType, "entities are "+cloudEntityType)
		return
	}
	err := json.NewDecoder(r.Body).Decode(&body)
	switch _, exists := c.entity(kind, e.ID); {
	case err != nil || !cloudID.MatchString(e.ID) || e.Type != cloudTypes[kind]:
		err = errors.New("the id or the type is wrong")
	case exists == isNew: // what Cloud answers to a duplicate is not known
		err = errors.New("the entity exists already, or not yet")
	case kind == "jwks":
		err = c.addKey(e.ID, e.Attributes.Content)
	case kind == "cspDirectives" && len(strings.Join(e.Attributes.Sources, " ")) > 3000:
		err = errors.New("the sources are longer than 3,000 characters")
	case kind == "cspDirectives":
		c.directives[e.ID] = e.Attributes.Sources
	case kind == "users" && isNew:
		c.users[e.ID] = &CloudUser{ID: e.ID, Email: e.Attributes.Email, FirstName: e.Attributes.FirstName, LastName: e.Attributes.LastName}
	default:
		err = errors.New("the simulator does not do that")
	}
	if err != nil {
		problem(w, http.StatusBadRequest, err.Error())
		return
	}
	reply(w, map[bool]int{true: http.StatusCreated, false: http.StatusOK}[isNew], body)
}

func (c *Cloud) addKey(id string, content []byte) error {
	var key jose.JSONWebKey
	if err := key.UnmarshalJSON(content); err != nil {
		return err
	}
	if _, isPublicRSA := key.Key.(*rsa.PublicKey); !isPublicRSA || key.Use != "sig" || !strings.HasPrefix(key.Algorithm, "RS") || !cloudID.MatchString(key.KeyID) {
		return errors.New("the content must be a public RSA key with alg, use and kid")
	}
	c.keys[id] = key
	return nil
}

// grant replaces each assignee's rights.
func (c *Cloud) grant(w http.ResponseWriter, r *http.Request) {
	var grants []struct {
		AssigneeIdentifier struct{ ID, Type string }
		CloudRights
	}
	if json.NewDecoder(r.Body).Decode(&grants) != nil || r.Header.Get("Content-Type") != "application/json" {
		problem(w, http.StatusBadRequest, "the body is not the expected JSON")
		return
	}
	for _, g := range grants {
		u := c.users[g.AssigneeIdentifier.ID]
		if u == nil || g.AssigneeIdentifier.Type != "user" || !c.workspaces[r.PathValue("id")] {
			problem(w, http.StatusNotFound, "there is no such user or workspace")
			return
		}
		if u.Rights == nil {
			u.Rights = map[string]CloudRights{}
		}
		u.Rights[r.PathValue("id")] = g.CloudRights
	}
	w.WriteHeader(http.StatusNoContent)
}

// The rest is for a test or the demo to set the organization up, and to look at it.

func (c *Cloud) locked(f func()) {
	c.s.mu.Lock()
	defer c.s.mu.Unlock()
	f()
}

// AddKey registers a public JWK.
func (c *Cloud) AddKey(jwk []byte) (err error) {
	c.locked(func() { err = c.addKey(fmt.Sprint("key-", len(c.keys)), jwk) })
	return err
}

// AddUser creates a user, or replaces one.
func (c *Cloud) AddUser(u CloudUser) { c.locked(func() { c.users[u.ID] = &u }) }

// AddWorkspace creates a workspace.
func (c *Cloud) AddWorkspace(id string) { c.locked(func() { c.workspaces[id] = true }) }

// SetFrameAncestors replaces the origins that may frame its pages.
func (c *Cloud) SetFrameAncestors(sources ...string) {
	c.locked(func() { c.directives["frame-ancestors"] = sources })
}

// ProvisionJustInTime has a token create a user that is not there.
func (c *Cloud) ProvisionJustInTime() { c.locked(func() { c.justInTime = true }) }

// FrameAncestors returns the origins that may frame its pages.
func (c *Cloud) FrameAncestors() (sources []string) {
	c.locked(func() { sources = slices.Clone(c.directives["frame-ancestors"]) })
	return sources
}

// Users returns all by their ids.
func (c *Cloud) Users() map[string]CloudUser {
	users := map[string]CloudUser{}
	c.locked(func() {
		for id, u := range c.users {
			copied := *u
			copied.Rights = maps.Clone(u.Rights)
			users[id] = copied
		}
	})
	return users
}
