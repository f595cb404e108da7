package dispatch

import "context"

// crew runs work on goroutines that it keeps, since growing a new one's stack
// is a good part of a job's cost. It starts another whenever none is free.
type crew struct {
	work chan func()
	size int
}

// run starts work at once. A goroutine that is free leaves when life ends.
func (c *crew) run(life context.Context, work func()) {
	select {
	case c.work <- work:
	default:
		c.size++
		go c.serve(life, work)
	}
}

// shrink lets free goroutines go until so many are left.
func (c *crew) shrink(keep int) {
	for ; c.size > keep; c.size-- {
		select {
		case c.work <- nil:
		default:
			return
		}
	}
}

func (c *crew) serve(life context.Context, work func()) {
	for work != nil {
		work()
		select {
		case work = <-c.work:
		case <-life.Done():
			return
		}
	}
}
