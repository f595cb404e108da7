package ldap

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/scimbridge/scimbridge/plugins"
)

const (
	gidNumber = "gidNumber"
	// gidRange is how far above first_gid_number a number counts as one of the bridge's series.
	gidRange = 10000
	// maxFirstGID keeps the series within a signed 32-bit number.
	maxFirstGID = 2_000_000_000
)

// reservedGIDs are nogroup, and -1 in 16 bits.
var reservedGIDs = []int{65534, 65535}

func isPosixGroup(group entry) bool { return containsFold(group.all(objectClass), posixGroup.class) }

// isPrimaryGroup finds the one membership that is kept on the user, and not in the group.
func isPrimaryGroup(group, user entry) bool {
	return isWindowsPrimaryGroup(group, user) || isPosixGroup(group) && user.first(gidNumber) != "" && user.first(gidNumber) == group.first(gidNumber)
}

// addPosixGroup gives the group a number that no group or user in the naming context has.
func (c *connector) addPosixGroup(s *session, dn string, group values) error {
	c.newGID.Lock()
	defer c.newGID.Unlock()
	root, err := s.namingContext(c.groupsDN)
	if err != nil {
		return err
	}
	holders, err := s.searchAll(subtree(root, fmt.Sprintf("(%s>=%d)", gidNumber, c.firstGID), gidNumber))
	if err != nil {
		return err
	}
	number := strconv.Itoa(nextGID(c.firstGID, holders))
	group[gidNumber] = []string{number}
	if err := s.add(dn, group); err != nil {
		return err
	}
	// Another program may have taken the number meanwhile.
	holders, err = s.searchAll(subtree(root, equals(gidNumber, number), noAttributes))
	if err != nil || len(holders) < 2 {
		return err
	}
	if err := s.delete(dn); err != nil {
		return err
	}
	return plugins.Errorf(plugins.TryAgain, "another entry has just taken the %s %s", gidNumber, number)
}

// nextGID fills no gap, because files may still belong to the number of a deleted group.
func nextGID(first int, holders []entry) int {
	next, taken := first, slices.Clone(reservedGIDs)
	for _, holder := range holders {
		number, _ := strconv.Atoi(holder.first(gidNumber)) // an unreadable number is 0
		if number < first+gidRange {
			next = max(next, number+1)
		} else {
			taken = append(taken, number)
		}
	}
	for slices.Contains(taken, next) {
		next++
	}
	return next
}
