package upf

// CaughtUp reports whether the fast path has no packet of Go's to wait for.
func (p *Plane) CaughtUp() bool {
	for i := range p.records {
		if r := &p.records[i]; r.UplinkBacklog.Packets.Load()+r.DownlinkBacklog.Packets.Load() > 0 {
			return false
		}
	}
	return true
}
