package rrc_test

import (
	"encoding/hex"
	"testing"

	ht "github.com/ganc/ganc/ganc-nf/internal/handset/handsettest"
	"github.com/ganc/ganc/ganc-nf/internal/rrc"
	"github.com/ganc/ganc/internal/wire/gan"
	"github.com/ganc/ganc/internal/wire/ident"
	"github.com/ganc/ganc/internal/wire/ranap"
)

var ik = [16]byte{16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31}

// secure prefers UIA2 to UIA1, and names the ciphers if any are given.
func secure(keys ranap.KeyStatus, ciphers ...ranap.EncryptionAlgorithm) *ranap.SecurityModeCommand {
	command := &ranap.SecurityModeCommand{KeyStatus: keys}
	command.Integrity.Permitted, command.Integrity.Key = []ranap.IntegrityAlgorithm{ranap.UIA2, ranap.UIA1}, ik
	if ciphers != nil {
		command.Encryption = &ranap.Protection[ranap.EncryptionAlgorithm]{Permitted: ciphers}
	}
	return command
}

// prove answers the challenge as this subscriber, and returns it.
func (r *rig) prove(imsi ident.IMSI) *gan.RRCSecurityModeCommand {
	r.T.Helper()
	command := ht.Receive[*gan.RRCSecurityModeCommand](r.ms)
	r.ms.Send(&gan.RRCSecurityModeComplete{Domain: ps, MAC: [12]byte(rrc.MAC(ik, command.RAND, imsi))})
	return command
}

// §8a.6.2, with the clause's own IMSI and its octets:
//
//	echo 000102030405060708090a0b0c0d0e0f 21436587098967f5 | xxd -r -p |
//	openssl dgst -sha1 -mac HMAC -macopt hexkey:101112131415161718191a1b1c1d1e1f
func TestMACAgreesWithOpenSSL(t *testing.T) {
	random := [16]byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}
	ht.Equal(t, "the MAC", hex.EncodeToString(rrc.MAC(ik, random, ht.Alice)), "d98d1792afd9e14d0ad228da")
}

// §8a.6.1, TS 25.413 §8.18.2
func TestAlgorithmsAreTheCoresFirstThatTheHandsetHas(t *testing.T) {
	for name, c := range map[string]struct {
		handset *gan.SecurityCapability
		ciphers []ranap.EncryptionAlgorithm
		want    ranap.SecurityModeComplete
		told    *uint8
	}{
		"no capability": {nil, []ranap.EncryptionAlgorithm{ranap.UEA2, ranap.UEA1}, ranap.SecurityModeComplete{Encryption: new(ranap.UEA1)}, new(uint8(1))},
		"everything": {
			&gan.SecurityCapability{Ciphering: 0b111, Integrity: 0b11},
			[]ranap.EncryptionAlgorithm{ranap.UEA2, ranap.UEA1},
			ranap.SecurityModeComplete{Integrity: ranap.UIA2, Encryption: new(ranap.UEA2)},
			new(uint8(2)),
		},
		"TS 25.331's bit order": {handset: &gan.SecurityCapability{CipheringSpare: 0b11, IntegritySpare: 0b10}},
		"UEA0":                  {nil, []ranap.EncryptionAlgorithm{ranap.NoEncryption}, ranap.SecurityModeComplete{Encryption: new(ranap.NoEncryption)}, nil},
		"no cipher":             {handset: &gan.SecurityCapability{Integrity: 0b1}},
	} {
		t.Run(name, func(t *testing.T) {
			runIdle(t, func(r *rig) {
				req := ht.Request(ht.Alice, gan.ModesIu)
				req.Security = c.handset
				r.ms.Send(req)
				ht.Receive[*gan.RegisterAccept](r.ms)
				r.connect()

				r.core.Send(secure(ranap.KeyOld, c.ciphers...))
				command := r.prove(ht.Alice)
				ht.Equal(r.T, "the algorithms", []any{command.Integrity, command.Encryption}, []any{uint8(c.want.Integrity), c.told})
				r.core.Expect(&c.want)
				r.Await(2 * r.Timers.Procedure)
			})
		})
	}
}

// TS 25.413 §8.18.3, §8.18.4
func TestSecurityModeIsRejected(t *testing.T) {
	run(t, func(r *rig) {
		rejected := func(command *ranap.SecurityModeCommand, cause ranap.Cause) {
			r.T.Helper()
			r.core.Send(command)
			r.core.Expect(&ranap.SecurityModeReject{Cause: cause})
		}
		complete := &ranap.SecurityModeComplete{Encryption: new(ranap.UEA1)}
		r.core.Send(secure(ranap.KeyNew, ranap.UEA1))
		rejected(secure(ranap.KeyNew), ranap.CauseInteractionWithProcedure)
		earlier := r.prove(ht.Alice)
		r.core.Expect(complete)

		rejected(secure(ranap.KeyOld, ranap.UEA1), ranap.CauseConflictingSecurity)
		rejected(secure(ranap.KeyNew), ranap.CauseConflictingSecurity)
		r.core.Send(secure(ranap.KeyNew, ranap.NoEncryption, ranap.UEA1))
		ht.Equal(r.T, "whether RAND is used again", r.prove(ht.Alice).RAND == earlier.RAND, false)
		r.core.Expect(complete)

		r.ms.Send(request, first) // the next connection starts afresh
		r.Forget()
		r.core.Send(secure(ranap.KeyOld))
		r.prove(ht.Alice)
		r.core.Expect(&ranap.SecurityModeComplete{})
	})
}

// TS 25.413 §8.18.3
func TestNoCommonAlgorithmEndsTheConnection(t *testing.T) {
	run(t, func(r *rig) {
		r.core.Send(secure(ranap.KeyNew, ranap.UEA2))
		r.core.ExpectRelease(ranap.CauseAlgorithmsNotSupported, &ranap.SecurityModeReject{Cause: ranap.CauseAlgorithmsNotSupported})
		r.ms.Expect(failureRelease)
	})
}

// §8a.6, TS 25.413 §8.18.3
func TestUnprovenIdentityEndsTheConnection(t *testing.T) {
	for name, fail := range map[string]func(*rig){
		"wrong MAC": func(r *rig) { r.prove(ht.Bob) },
		"no answer": func(r *rig) {
			ht.Receive[*gan.RRCSecurityModeCommand](r.ms)
			r.Await(r.Timers.Procedure)
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(r *rig) {
				r.core.Send(secure(ranap.KeyNew))
				fail(r)
				r.core.ExpectRelease(ranap.CauseIntegrityCheckFailure, &ranap.SecurityModeReject{Cause: ranap.CauseRadioProcedureFailure})
				r.ms.Expect(failureRelease)
			})
		})
	}
}

func TestCommonIDOfAnotherIMSIEndsTheConnection(t *testing.T) {
	run(t, func(r *rig) {
		r.core.Send(&ranap.CommonID{IMSI: ht.Bob}, &ranap.DirectTransfer{NAS: []byte("for Bob")})
		r.core.ExpectRelease(ranap.CauseUTRANGeneratedReason)
		r.ms.Expect(failureRelease)
	})
}
