package fsreplica_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"episync/fsreplica"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// Two directories on one machine become replicas of a folder, and an edit goes from one to the other.
func Example() {
	ctx := context.Background()
	top, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(top)
	laptop, stick := filepath.Join(top, "laptop"), filepath.Join(top, "stick")

	_, err = fsreplica.Init(ctx, laptop, fsreplica.InitOptions{Name: "laptop", Listen: "127.0.0.1:0"}, fsreplica.Options{})
	check(err)
	_, err = fsreplica.Join(ctx, top, laptop, stick, fsreplica.InitOptions{Name: "stick", Listen: "127.0.0.1:0"}, fsreplica.Options{})
	check(err)
	check(os.WriteFile(filepath.Join(laptop, "todo.txt"), []byte("milk"), 0o644))

	replica, err := fsreplica.Open(laptop, fsreplica.Options{})
	check(err)
	result, err := replica.Sync(ctx, fsreplica.SyncOptions{})
	check(err)
	text, err := os.ReadFile(filepath.Join(stick, "todo.txt"))
	check(err)
	fmt.Printf("%s got %d file: %s\n", result.Peers[0].Name, result.Peers[0].FilesSent, text)
	// Output: stick got 1 file: milk
}

func ExampleError() {
	_, err := fsreplica.ParseDuration("soon")
	if failure, ok := errors.AsType[*fsreplica.Error](err); ok {
		fmt.Println(failure.Kind == fsreplica.Usage, failure.Hint != "")
	}
	// Output: true true
}
