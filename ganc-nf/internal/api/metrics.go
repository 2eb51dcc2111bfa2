package api

import "github.com/prometheus/client_golang/prometheus"

// statusMetrics exports one reading of the status at each scrape.
func statusMetrics(c Controller) prometheus.CollectorFunc {
	desc := func(name, help string, labels ...string) *prometheus.Desc {
		return prometheus.NewDesc("ganc_"+name, help, labels, nil)
	}
	var (
		linkUp        = desc("core_link_up", "Whether a core link is in service.", "link")
		connections   = desc("up_connections", "Open TCP connections on Up.")
		handsets      = desc("handsets", "Registered handsets.")
		tllis         = desc("tllis", "TLLIs that handsets hold.")
		iuConnections = desc("iu_connections", "Signalling connections on Iu.")
		bearers       = desc("bearers", "Transport channels in the user plane.")
		packets       = desc("user_plane_packets_total", "Packets forwarded.", "relay", "path")
		octets        = desc("user_plane_bytes_total", "Payload octets forwarded.", "relay", "path")
		drops         = desc("user_plane_drops_total", "Packets dropped.", "reason")
	)
	return func(out chan<- prometheus.Metric) {
		gauge := func(d *prometheus.Desc, n int, labels ...string) {
			out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, float64(n), labels...)
		}
		counter := func(d *prometheus.Desc, n uint64, labels ...string) {
			out <- prometheus.MustNewConstMetric(d, prometheus.CounterValue, float64(n), labels...)
		}

		status := c.Status()
		for _, link := range status.Links {
			gauge(linkUp, map[bool]int{true: 1}[link.Up], link.Name)
		}
		gauge(connections, status.Held.Connections)
		gauge(handsets, status.Held.Handsets)
		gauge(tllis, status.Held.TLLIs)
		gauge(iuConnections, status.Held.IuConnections)
		gauge(bearers, status.Held.Bearers)
		for _, r := range status.UserPlane.Relays {
			counter(packets, r.Fast.Packets, r.Name, "fast")
			counter(packets, r.Slow.Packets, r.Name, "slow")
			counter(octets, r.Fast.Octets, r.Name, "fast")
			counter(octets, r.Slow.Octets, r.Name, "slow")
		}
		for reason, n := range status.UserPlane.Drops {
			counter(drops, n, reason)
		}
	}
}
