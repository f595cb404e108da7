package dispatch

import (
	"container/list"
	"slices"
	"sync"

	"github.com/scimbridge/scimbridge/queue"
)

// batchKey names the tasks that one job may take together.
type batchKey struct {
	lane queue.Lane
	// name is the steps' [Step.Batch].
	name string
	// part is zero, or tells the parts of a batch that has failed from each other.
	part uint64
}

// batchIndex knows which pending tasks can share a call. It is only a hint: a job reads
// each task again, and a task that the index lacks goes alone.
type batchIndex struct {
	mu sync.Mutex
	// size is the most tasks in a job.
	size int
	// lines holds the subjects that wait for each batch, oldest first.
	lines  map[batchKey]*list.List
	places map[queue.Subject][]place
	// entries counts the places of all subjects.
	entries  int
	lastPart uint64
}

// place is one subject's place in one line.
type place struct {
	key     batchKey
	element *list.Element
}

func newBatchIndex() *batchIndex {
	return &batchIndex{lines: map[batchKey]*list.List{}, places: map[queue.Subject][]place{}}
}

func (x *batchIndex) setSize(size int) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.size = size
}

// note puts a task in the lines of its next steps, and takes it out of all others.
// A task that has failed goes alone, so that it holds up nobody.
func (x *batchIndex) note(task queue.Task, remaining Remaining) {
	var keys []batchKey
	if task.Pending() && task.Tries == 0 {
		for _, step := range remaining.batchSteps(task.Refusals) {
			keys = append(keys, batchKey{lane: task.Lane, name: step.Batch})
		}
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, old := range x.places[task.Subject] {
		if old.key.part != 0 && slices.Contains(keys, batchKey{lane: old.key.lane, name: old.key.name}) {
			return // its part has yet to be sent
		}
	}
	x.put(task.Subject, keys...)
}

// split has the subjects sent in so many parts, each apart from everyone else.
func (x *batchIndex) split(key batchKey, subjects []queue.Subject, parts int) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for part := range slices.Chunk(subjects, max(1, (len(subjects)+parts-1)/parts)) {
		x.lastPart++
		key.part = x.lastPart
		for _, subject := range part {
			x.put(subject, key)
		}
	}
}

// put keeps a subject's place in the lines that it stays in. The caller holds x.mu.
func (x *batchIndex) put(subject queue.Subject, keys ...batchKey) {
	x.entries += len(keys) - len(x.places[subject])
	var places []place
	for _, old := range x.places[subject] {
		if i := slices.Index(keys, old.key); i >= 0 {
			places, keys = append(places, old), slices.Delete(keys, i, i+1)
			continue
		}
		x.lines[old.key].Remove(old.element)
		if x.lines[old.key].Len() == 0 {
			delete(x.lines, old.key)
		}
	}
	for _, key := range keys {
		if x.lines[key] == nil {
			x.lines[key] = list.New()
		}
		places = append(places, place{key, x.lines[key].PushBack(subject)})
	}
	if len(places) == 0 {
		delete(x.places, subject)
	} else {
		x.places[subject] = places
	}
}

// longestLine returns the key of the subject's line in which most are waiting, and how many. The caller holds x.mu.
func (x *batchIndex) longestLine(subject queue.Subject) (key batchKey, waiting int) {
	for _, place := range x.places[subject] {
		if length := x.lines[place.key].Len(); length > waiting {
			key, waiting = place.key, length
		}
	}
	return key, waiting
}

// gather returns the fullest batch that a task can lead. running holds the size of each running subject's job.
// It reports true if the batch has room, and some who belong in it are in another batch just now.
func (x *batchIndex) gather(task queue.Task, running map[queue.Subject]int) (b batch, mayGrow bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	b.first = task
	key, waiting := x.longestLine(task.Subject)
	if waiting == 0 || key.lane != task.Lane {
		return b, false
	}
	b.key = key
	for element := x.lines[key].Front(); element != nil; element = element.Next() {
		if len(b.others)+1 >= x.size {
			return b, false
		}
		subject, _ := element.Value.(queue.Subject)
		if running[subject] == 0 && subject != task.Subject {
			b.others = append(b.others, subject)
		}
		mayGrow = mayGrow || running[subject] > 1
	}
	return b, mayGrow && len(b.others)+1 < x.size
}

// hasRoom reports whether the subject waits for batches of which none is full.
func (x *batchIndex) hasRoom(subject queue.Subject) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	key, waiting := x.longestLine(subject)
	return waiting > 0 && waiting < x.size && key.part == 0
}

func (x *batchIndex) has(subject queue.Subject) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	return len(x.places[subject]) > 0
}

func (x *batchIndex) len() int {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.entries
}

// count returns how many subjects wait for batches, and how many calls those take.
func (x *batchIndex) count() (subjects, calls int) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, line := range x.lines {
		calls += (line.Len() + x.size - 1) / x.size
	}
	return len(x.places), calls
}

// countIn returns how many steps wait for batches in one lane, and how many calls those take.
func (x *batchIndex) countIn(lane queue.Lane) (steps, calls int) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for key, line := range x.lines {
		if key.lane == lane {
			steps, calls = steps+line.Len(), calls+(line.Len()+x.size-1)/x.size
		}
	}
	return steps, calls
}
