// Package jobctl is a thin binding of jobctl.h: the part that a shell needs.
package jobctl

// #cgo pkg-config: jobctl
// #include <stdlib.h>
// #include <jobctl.h>
import "C"

import (
	"errors"
	"os"
	"runtime"
	"strings"
	"syscall"
	"unsafe"
)

type (
	// Job is the handle of a job, valid until Forget.
	Job uint64
	// Mode says how much job control a Controller does.
	Mode int
	// Placement says whether a job gets the terminal.
	Placement int
	// State says whether a job runs, is stopped, or how it has ended.
	State int
	// Format selects a description of a job.
	Format int
)

// See jobctl.h for what these mean.
const (
	ModeFull   Mode = C.JOBCTL_MODE_FULL
	ModeGroups Mode = C.JOBCTL_MODE_GROUPS
	ModeOff    Mode = C.JOBCTL_MODE_OFF

	Foreground Placement = C.JOBCTL_FOREGROUND
	Background Placement = C.JOBCTL_BACKGROUND

	Running State = C.JOBCTL_RUNNING
	Stopped State = C.JOBCTL_STOPPED
	Exited  State = C.JOBCTL_EXITED
	Killed  State = C.JOBCTL_KILLED
	Lost    State = C.JOBCTL_LOST

	FormatLine  Format = C.JOBCTL_FORMAT_LINE
	FormatText  Format = C.JOBCTL_FORMAT_TEXT
	FormatState Format = C.JOBCTL_FORMAT_STATE
)

// Status is a snapshot of a job.
type Status struct {
	Job    Job
	State  State
	Code   int            // what a shell puts in $?
	Signal syscall.Signal // what stopped or killed it, or 0

	raw C.jobctl_status
}

// HasEnded reports whether the job is over.
func (s Status) HasEnded() bool { return s.State >= Exited }

// Error is a failed call.
type Error struct {
	Code    int // a JOBCTL_E* value
	Message string
}

func (e *Error) Error() string { return e.Message }

var errNUL = errors.New("an argument contains a NUL byte")

// call keeps the goroutine on one thread, because each thread has its own error message.
func call(function func() C.int) (int, error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	result := int(function())
	if result < 0 {
		return 0, &Error{result, C.GoString(C.jobctl_error_message())}
	}
	return result, nil
}

func callForStatus(function func(*C.jobctl_status, C.size_t) C.int) (Status, error) {
	var s C.jobctl_status
	_, err := call(func() C.int { return function(&s, C.sizeof_jobctl_status) })
	return Status{Job(s.job), State(s.state), int(s.code), syscall.Signal(s.signo), s}, err
}

// withStrings lends use the texts as an array of C strings that ends in NULL.
func withStrings(texts []string, use func(**C.char)) error {
	array := make([]*C.char, len(texts)+1)
	for i, text := range texts {
		if strings.ContainsRune(text, 0) {
			return errNUL
		}
		array[i] = C.CString(text)
		defer C.free(unsafe.Pointer(array[i]))
	}
	use(&array[0])
	return nil
}

// Controller is the terminal and the job table. Goroutines may share one until Close.
type Controller struct {
	// Events carries each stop, continuation and end of a job. By the time one is
	// received, the job may have changed again or been forgotten.
	Events <-chan Status

	ctl     *C.jobctl
	wakeUps *os.File
	closing chan struct{}
}

// Open opens a controller.
func Open(mode Mode) (*Controller, error) {
	var ctl *C.jobctl
	if _, err := call(func() C.int { return C.jobctl_open(C.int(mode), -1, 0, &ctl) }); err != nil {
		return nil, err
	}
	wakeUps, err := eventFile(ctl)
	if err != nil {
		C.jobctl_close(ctl)
		return nil, err
	}
	events := make(chan Status)
	c := &Controller{events, ctl, wakeUps, make(chan struct{})}
	go c.forward(events)
	return c, nil
}

// eventFile copies the event descriptor, since a File closes its own.
func eventFile(ctl *C.jobctl) (*os.File, error) {
	fd, err := call(func() C.int { return C.jobctl_event_fd(ctl) })
	if err != nil {
		return nil, err
	}
	copied, _, errno := syscall.Syscall(syscall.SYS_FCNTL, uintptr(fd), syscall.F_DUPFD_CLOEXEC, 3)
	if errno != 0 {
		return nil, os.NewSyscallError("fcntl", errno)
	}
	return os.NewFile(copied, "jobctl events"), nil
}

// forward sleeps in Go's own poller, so it holds no thread and Close can wake it.
func (c *Controller) forward(events chan<- Status) {
	defer close(events)
	for {
		status, err := callForStatus(func(s *C.jobctl_status, size C.size_t) C.int {
			return C.jobctl_wait_any(c.ctl, 0, s, size)
		})
		if err == nil {
			select {
			case events <- status:
			case <-c.closing:
				return
			}
		} else if _, err := c.wakeUps.Read(make([]byte, 1)); err != nil {
			return
		}
	}
}

// Close closes Events and gives the terminal back. Jobs run on. Call it once.
func (c *Controller) Close() {
	close(c.closing)
	c.wakeUps.Close()
	for range c.Events { // until forward has left the library
	}
	C.jobctl_close(c.ctl)
	c.ctl = nil
}

// Launch starts a pipeline. A stage that cannot start prints "name: program: cause".
func (c *Controller) Launch(stages [][]string, placement Placement, name string) (Job, error) {
	pipeline := C.jobctl_pipeline_new()
	defer C.jobctl_pipeline_free(pipeline)
	// The library keeps an error in these, and jobctl_launch returns it.
	setName := func(name **C.char) { C.jobctl_pipeline_set_diagnostics(pipeline, *name) }
	addCommand := func(argv **C.char) { C.jobctl_pipeline_add_command(pipeline, argv) }
	if err := withStrings([]string{name}, setName); err != nil {
		return 0, err
	}
	for _, words := range stages {
		if err := withStrings(words, addCommand); err != nil {
			return 0, err
		}
	}
	var job C.jobctl_job
	_, err := call(func() C.int { return C.jobctl_launch(c.ctl, pipeline, C.int(placement), &job) })
	return Job(job), err
}

// Wait blocks until the job has stopped or ended. Events may or may not carry that change too.
func (c *Controller) Wait(job Job) (Status, error) {
	return callForStatus(func(s *C.jobctl_status, size C.size_t) C.int {
		for {
			// Go has a handler for nearly every signal, and sends itself SIGURG.
			if result := C.jobctl_wait(c.ctl, C.jobctl_job(job), -1, s, size); result != C.JOBCTL_EINTR {
				return result
			}
		}
	})
}

// Resume continues a job, and does not wait for it.
func (c *Controller) Resume(job Job, placement Placement) error {
	_, err := call(func() C.int { return C.jobctl_resume(c.ctl, C.jobctl_job(job), C.int(placement)) })
	return err
}

// Acknowledge returns the job's state now, and counts as the report of it.
func (c *Controller) Acknowledge(job Job) (Status, error) {
	return callForStatus(func(s *C.jobctl_status, size C.size_t) C.int {
		return C.jobctl_acknowledge(c.ctl, C.jobctl_job(job), s, size)
	})
}

// Jobs lists the jobs by ascending number.
func (c *Controller) Jobs() ([]Job, error) {
	return fill(func(jobs *Job, size C.size_t) C.int {
		return C.jobctl_list(c.ctl, (*C.jobctl_job)(jobs), size)
	})
}

// Find returns the job that a job ID such as %1 or %% names.
func (c *Controller) Find(id string) (Job, error) {
	if strings.ContainsRune(id, 0) {
		return 0, errNUL
	}
	text := C.CString(id)
	defer C.free(unsafe.Pointer(text))
	var job C.jobctl_job
	_, err := call(func() C.int { return C.jobctl_find(c.ctl, text, &job) })
	return Job(job), err
}

// Forget removes a job from the table.
func (c *Controller) Forget(job Job) error {
	_, err := call(func() C.int { return C.jobctl_forget(c.ctl, C.jobctl_job(job)) })
	return err
}

// Format describes a job as the status shows it.
func (c *Controller) Format(status Status, format Format) (string, error) {
	raw := status.raw
	text, err := fill(func(buffer *byte, size C.size_t) C.int {
		return C.jobctl_format(c.ctl, &raw, C.int(format), (*C.char)(unsafe.Pointer(buffer)), size)
	})
	return string(text), err
}

// fill calls a function that returns the full length, until its buffer has room to spare.
func fill[T any](function func(*T, C.size_t) C.int) ([]T, error) {
	for size := 128; ; {
		buffer := make([]T, size)
		length, err := call(func() C.int { return function(&buffer[0], C.size_t(size)) })
		if length < size {
			return buffer[:length], err
		}
		size = length + 1
	}
}
