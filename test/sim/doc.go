// Package sim is the simulator. It has only tests.
//
// A history is a random series of moves by users, commands and faults, drawn from one seed. It runs
// the real replicas on real directories, with a fake clock and a network in memory. An oracle that
// knows only what the users did checks the promises after every move.
//
// Four more kinds of history add users who swap and rename things, also in the middle of a sync;
// packages that must stay whole; programs that hold files open; and disks inside the folder that come
// and go. The last kind needs the right to make a mount namespace, and is skipped without it.
//
//	go test ./test/sim -histories 10000                 a long run of each kind
//	go test ./test/sim -run 'Histories$' -seed 42 -v    one history, move by move
package sim
