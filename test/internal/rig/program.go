package rig

// Use makes r run another program in place of today's episync, with the same arguments. The empty
// path brings today's back. It takes over r.Prefix.
func (r *Replica) Use(program string) *Replica {
	r.T.Helper()
	r.Prefix = nil
	if program != "" {
		Need(r.T, "sh")
		// The first argument is the path of today's episync, which the shift drops.
		r.Prefix = []string{"sh", "-c", `shift; exec "$0" "$@"`, program}
	}
	return r
}
