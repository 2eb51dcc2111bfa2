package rc

// Connected counts the entities that Shutdown would visit.
func (s *Service) Connected() int { return s.connected.Len() }
