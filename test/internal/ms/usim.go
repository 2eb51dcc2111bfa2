package ms

import (
	"bytes"
	"crypto/subtle"
	"encoding/binary"
	"slices"

	"github.com/free5gc/util/milenage"

	"github.com/ganc/ganc/internal/wire/nas"
)

// usim answers challenges with Milenage (TS 33.102, TS 35.206).
type usim struct {
	k, opc Key
	sqn    uint64

	// From the last challenge that it accepted:
	rand, res, ik []byte
}

const sqnPadding = 8 - milenage.SQN_LEN

// authenticate answers a UMTS challenge, or a GSM one if there is no AUTN.
// With [nas.GMMSynchFailure] it returns AUTS in the place of RES.
func (u *usim) authenticate(rand, autn []byte) ([]byte, error) {
	// A retransmission must not look like a replay (TS 24.008 §4.7.7.2).
	if bytes.Equal(rand, u.rand) {
		return u.res, nil
	}
	if autn == nil {
		return u.authenticateGSM(rand)
	}
	sqn, _, ik, _, res, err := milenage.GenerateKeysWithAUTN(u.opc[:], u.k[:], rand, autn)
	if err != nil {
		return nil, nas.GMMMACFailure
	}
	offered := binary.BigEndian.Uint64(append(make([]byte, sqnPadding), sqn...))
	if offered <= u.sqn {
		auts, err := milenage.GenerateAUTS(u.opc[:], u.k[:], rand, binary.BigEndian.AppendUint64(nil, u.sqn)[sqnPadding:])
		if err != nil {
			return nil, err
		}
		return auts, nas.GMMSynchFailure
	}
	u.sqn, u.rand, u.res, u.ik = offered, bytes.Clone(rand), res, ik
	return res, nil
}

// authenticateGSM uses the conversion functions of TS 33.102 §6.8: c2 for SRES, c3 for Kc and c5 for IK.
func (u *usim) authenticateGSM(rand []byte) ([]byte, error) {
	var sqn [milenage.SQN_LEN]byte // neither enters RES, CK or IK
	var amf [milenage.AMF_LEN]byte
	ik, ck, res, _, err := milenage.GenerateAKAParameters(u.opc[:], u.k[:], rand, sqn[:], amf[:])
	if err != nil {
		return nil, err
	}
	kc := fold(fold(slices.Concat(ck, ik)))
	u.rand, u.res, u.ik = bytes.Clone(rand), fold(res), slices.Concat(fold(kc), kc, fold(kc))
	return u.res, nil
}

// fold returns the exclusive or of the two halves of b.
func fold(b []byte) []byte {
	half := make([]byte, len(b)/2)
	subtle.XORBytes(half, b[:len(half)], b[len(half):])
	return half
}
