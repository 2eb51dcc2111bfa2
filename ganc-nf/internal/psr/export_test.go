package psr

// Entities counts those that can be found by IMSI.
func (s *Service) Entities() int { return s.byIMSI.Len() }

// Senders counts the channels that share the uplink rate.
func (s *Service) Senders() int { return int(s.senders.Load()) }
