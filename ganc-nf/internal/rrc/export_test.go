package rrc

// MAC is here for its test vector.
var MAC = mac

// Held counts the IMSIs and TEIDs that lead to an entity.
func (s *Service) Held() int { return s.byIMSI.Len() + s.byTEID.Len() }
