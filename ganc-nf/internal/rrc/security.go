package rrc

import (
	"cmp"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha1"
	"slices"

	"github.com/ganc/ganc/internal/wire/gan"
	"github.com/ganc/ganc/internal/wire/ident"
	"github.com/ganc/ganc/internal/wire/ranap"
)

// mandatoryAlgorithms are UEA0, UEA1 and UIA1, which every UTRAN handset has.
var mandatoryAlgorithms = gan.SecurityCapability{Ciphering: 0b11, Integrity: 0b1}

// challenge is a SECURITY MODE COMMAND that awaits its answer. The key is not kept.
type challenge struct {
	mac        []byte
	algorithms gan.SecurityCapability
	chosen     ranap.SecurityModeComplete
}

// onSecurityModeCommand picks the algorithms and challenges the handset (§8a.6.1).
// A later command may change only the keys (TS 25.413 §8.18.4).
func (e *Entity) onSecurityModeCommand(command *ranap.SecurityModeCommand) {
	ciphers := []ranap.EncryptionAlgorithm{ranap.NoEncryption}
	if command.Encryption != nil {
		ciphers = command.Encryption.Permitted
	}
	supported := cmp.Or(e.secured, &e.algorithms)
	integrity, canProtect := choose(command.Integrity.Permitted, supported.Integrity)
	encryption, canCipher := choose(ciphers, supported.Ciphering)

	switch ok := canProtect && canCipher; {
	case e.secured != nil && (!ok || command.KeyStatus == ranap.KeyOld):
		e.conn.Send(&ranap.SecurityModeReject{Cause: ranap.CauseConflictingSecurity})
	case !ok:
		e.conn.Send(&ranap.SecurityModeReject{Cause: ranap.CauseAlgorithmsNotSupported})
	case e.challenge != nil:
		e.conn.Send(&ranap.SecurityModeReject{Cause: ranap.CauseInteractionWithProcedure})
	default:
		e.startChallenge(command, integrity, encryption)
	}
}

func (e *Entity) startChallenge(command *ranap.SecurityModeCommand, integrity ranap.IntegrityAlgorithm, encryption ranap.EncryptionAlgorithm) {
	toHandset := &gan.RRCSecurityModeCommand{Domain: gan.DomainPS, Integrity: uint8(integrity)}
	_, _ = rand.Read(toHandset.RAND[:]) // never fails
	e.challenge = &challenge{
		mac:        mac(command.Integrity.Key, toHandset.RAND, e.imsi),
		algorithms: gan.SecurityCapability{Integrity: 1 << integrity, Ciphering: 1 << encryption},
		chosen:     ranap.SecurityModeComplete{Integrity: integrity},
	}
	if command.Encryption != nil {
		e.challenge.chosen.Encryption = &encryption
	}
	if encryption != ranap.NoEncryption { // §8a.6.2: the IE's presence switches it on
		toHandset.Encryption = new(uint8(encryption))
	}
	e.security.Start()
	e.ms.Send(toHandset)
}

// choose returns the core's first choice among the algorithms in the handset's bit mask.
func choose[A ~uint8](permitted []A, supported uint8) (A, bool) {
	i := slices.IndexFunc(permitted, func(a A) bool { return supported>>a&1 != 0 })
	if i < 0 {
		return 0, false
	}
	return permitted[i], true
}

// mac is HMAC-SHA1-96 over RAND and the IMSI (§8a.6.2).
func mac(ik, random [16]byte, imsi ident.IMSI) []byte {
	h := hmac.New(sha1.New, ik[:])
	h.Write(ident.AppendTBCD(random[:], string(imsi)))
	return h.Sum(nil)[:96/8]
}

// onSecurityModeComplete proves that the registered IMSI is the one that the core authenticated.
func (e *Entity) onSecurityModeComplete(m *gan.RRCSecurityModeComplete) bool {
	switch {
	case e.challenge == nil:
		return false
	case !hmac.Equal(m.MAC[:], e.challenge.mac):
		e.failSecurity("wrong MAC")
	default:
		e.security.Stop()
		e.conn.Send(&e.challenge.chosen)
		e.secured, e.challenge = &e.challenge.algorithms, nil
	}
	return true
}

func (e *Entity) failSecurity(reason string) {
	e.ms.Log.Warn("security mode failed", "reason", reason)
	e.conn.Send(&ranap.SecurityModeReject{Cause: ranap.CauseRadioProcedureFailure})
	e.release(ranap.CauseIntegrityCheckFailure, gan.RRCUnspecified)
}

// onCommonID ends the connection of a handset that registered under one IMSI and attached under another.
func (e *Entity) onCommonID(id *ranap.CommonID) {
	if id.IMSI != e.imsi {
		e.ms.Log.Warn("the SGSN knows this handset under another IMSI", "attached", id.IMSI)
		e.release(ranap.CauseUTRANGeneratedReason, gan.RRCUnspecified)
	}
}
