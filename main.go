// Episync keeps a folder the same on several machines, peer to peer.
package main

import (
	"os"

	"episync/cmd"
)

func main() { os.Exit(cmd.Main(os.Args[1:])) }
