package simulator

import (
	"fmt"
	"maps"
	"net/http"
	"path"
	"slices"
)

type workspace struct {
	roles   map[string]string // identifier by URI
	members map[string]string // role URI by login
	refused []string
}

// AddWorkspace creates a workspace. Adding one of the refused logins to it
// fails the way that GoodData fails: with status 200.
func (s *Simulator) AddWorkspace(id string, refused ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	ws := &workspace{roles: map[string]string{}, members: map[string]string{}, refused: refused}
	for i, role := range []string{"adminRole", "editorRole", "readOnlyUserRole", "dashboardOnlyRole"} {
		// The numbers differ between workspaces.
		ws.roles[fmt.Sprintf("/gdc/projects/%s/roles/%d", id, (i+len(s.workspaces))%4+1)] = role
	}
	s.workspaces[id] = ws
}

// Members returns each member's role identifier, by login.
func (s *Simulator) Members(workspace string) map[string]string {
	s.mu.Lock()
	defer s.mu.Unlock()
	ws, members := s.workspaces[workspace], map[string]string{}
	for login, role := range ws.members {
		members[login] = ws.roles[role]
	}
	return members
}

func (s *Simulator) workspaceRoutes() {
	handle := func(pattern string, h func(http.ResponseWriter, *http.Request, *workspace)) {
		s.admin(pattern, func(w http.ResponseWriter, r *http.Request) {
			if ws := s.workspaces[r.PathValue("workspace")]; ws != nil {
				h(w, r, ws)
				return
			}
			fail(w, http.StatusNotFound, "ProjectNotFoundException", "Project %s not found", r.PathValue("workspace"))
		})
	}
	handle("GET /gdc/projects/{workspace}/roles", func(w http.ResponseWriter, _ *http.Request, ws *workspace) {
		reply(w, http.StatusOK, object{"projectRoles": object{"roles": slices.Sorted(maps.Keys(ws.roles))}})
	})
	handle("GET /gdc/projects/{workspace}/roles/{n}", func(w http.ResponseWriter, r *http.Request, ws *workspace) {
		reply(w, http.StatusOK, object{"projectRole": object{"meta": object{"identifier": ws.roles[r.URL.Path]}}})
	})
	handle("GET /gdc/projects/{workspace}/users", s.listMembers)
	handle("POST /gdc/projects/{workspace}/users", s.addMember)
}

func (s *Simulator) listMembers(w http.ResponseWriter, r *http.Request, ws *workspace) {
	offset, limit := pageOf(r)
	logins := slices.Sorted(maps.Keys(ws.members))
	users := []object{}
	for _, login := range logins[min(offset, len(logins)):min(offset+limit, len(logins))] {
		users = append(users, object{"user": object{
			"content": object{"login": login, "status": "ENABLED", "userRoles": []string{ws.members[login]}},
			"links":   object{"self": s.byLogin[login].uri()},
		}})
	}
	reply(w, http.StatusOK, object{"users": users})
}

func (s *Simulator) addMember(w http.ResponseWriter, r *http.Request, ws *workspace) {
	var body struct {
		User struct {
			Content struct {
				Status    string
				UserRoles []string
			}
			Links struct{ Self string }
		}
	}
	if !decode(w, r, &body) {
		return
	}
	uri, content := body.User.Links.Self, body.User.Content
	user := s.byID[path.Base(uri)]
	successful, failed := []string{}, []object{}
	switch {
	case user == nil || slices.Contains(ws.refused, user.Login):
		failed = append(failed, object{"user": uri, "message": "the user cannot be added to this project"})
	case content.Status != "ENABLED" || len(content.UserRoles) != 1 || ws.roles[content.UserRoles[0]] == "":
		failed = append(failed, object{"user": uri, "message": "the role does not belong to this project"})
	default:
		ws.members[user.Login] = content.UserRoles[0]
		successful = append(successful, uri)
	}
	reply(w, http.StatusOK, object{"projectUsersUpdateResult": object{"successful": successful, "failed": failed}})
}
