package entra

func (s *Simulator) change(apply func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.clock++
	apply()
}

// SetUser makes a user, or changes the given properties. Nil clears a property.
func (s *Simulator) SetUser(id string, properties Properties) { s.set("user", id, properties) }

// SetGroup is [Simulator.SetUser] for a group.
func (s *Simulator) SetGroup(id string, properties Properties) { s.set("group", id, properties) }

func (s *Simulator) set(kind, id string, properties Properties) {
	s.change(func() {
		if s.objects[id] == nil {
			s.objects[id] = &entity{kind: kind, properties: map[string]stamped[any]{}, members: map[string]stamped[bool]{}, removed: stamped[string]{at: s.clock}}
		}
		for name, value := range properties {
			s.objects[id].properties[name] = stamped[any]{value, s.clock}
		}
	})
}

// AddMembers puts users and groups into a group. Any other id is a device's.
func (s *Simulator) AddMembers(group string, ids ...string) {
	s.change(func() {
		for _, id := range ids {
			s.objects[group].members[id] = stamped[bool]{true, s.clock}
		}
	})
}

// RemoveMember takes a member out of a group.
func (s *Simulator) RemoveMember(group, id string) {
	s.change(func() { s.objects[group].members[id] = stamped[bool]{false, s.clock} })
}

// SetManager gives a user a manager, or none for "".
func (s *Simulator) SetManager(user, manager string) {
	s.change(func() {
		links := s.objects[user].members
		for id, link := range links {
			if link.value {
				links[id] = stamped[bool]{false, s.clock}
			}
		}
		if manager != "" {
			links[manager] = stamped[bool]{true, s.clock}
		}
	})
}

// Delete moves an object to the recycle bin. It keeps its memberships, so no group changes.
func (s *Simulator) Delete(id string) {
	s.change(func() { s.objects[id].removed = stamped[string]{"changed", s.clock} })
}

// Restore takes an object out of the recycle bin.
func (s *Simulator) Restore(id string) {
	s.change(func() { s.objects[id].removed = stamped[string]{"", s.clock} })
}

// Purge deletes an object and its memberships for good.
func (s *Simulator) Purge(id string) {
	s.change(func() {
		s.objects[id].removed = stamped[string]{"deleted", s.clock}
		for _, group := range s.objects {
			if group.members[id].value {
				group.members[id] = stamped[bool]{false, s.clock}
			}
		}
	})
}

// SetUnit makes or replaces an administrative unit, with its users and groups.
func (s *Simulator) SetUnit(id string, members ...string) { s.change(func() { s.units[id] = members }) }

// ExpireLinks makes every link invalid, as seven days do.
func (s *Simulator) ExpireLinks() { s.change(func() { clear(s.states) }) }

// Replay makes each later round also repeat the last changes before its token.
func (s *Simulator) Replay(changes int) { s.change(func() { s.replays = changes }) }

// MoveToCloud gives tokens only for the Graph address of a national cloud.
func (s *Simulator) MoveToCloud(graph string) { s.change(func() { s.resource = graph }) }
