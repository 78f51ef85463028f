package reason

import (
	"errors"
	"fmt"
	"syscall"
	"testing"
)

func TestOf(t *testing.T) {
	for err, want := range map[error]Reason{
		nil:                                 {},
		fmt.Errorf("swap: %w", Open):        {Code: Open},
		fmt.Errorf("w: %w", syscall.ENOSPC): {Full, "w: " + syscall.ENOSPC.Error()},
		errors.New("odd"):                   {Failed, "odd"},
	} {
		if got := Of(err); got != want {
			t.Errorf("%v: got %+v", err, got)
		}
	}
}

func TestASentenceGivesItsCodeBack(t *testing.T) {
	for code := range sentences {
		if got := FromSentence(code.Reason().String()); got != code.Reason() {
			t.Errorf("%s came back as %s", string(code), string(got.Code))
		}
	}
	if got := FromSentence("unheard of"); got.Code != Failed || got.String() != "unheard of" {
		t.Errorf("got %+v", got)
	}
}
