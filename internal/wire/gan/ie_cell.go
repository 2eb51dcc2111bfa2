package gan

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/ganc/ganc/internal/wire/ident"
)

// CellDescription lets a macro cell name the GAN A/Gb mode cell as its
// neighbour (§11.2.13, TS 44.018 §10.5.2.2).
type CellDescription struct {
	ARFCN    uint16 // 0 to 1023
	NCC, BCC uint8  // 0 to 7
}

func parseCellDescription(b []byte) (CellDescription, error) {
	return CellDescription{ARFCN: uint16(b[0]>>6)<<8 | uint16(b[1]), NCC: b[0] >> 3 & 7, BCC: b[0] & 7}, nil
}

func appendCellDescription(b []byte, c CellDescription) ([]byte, error) {
	if c.ARFCN > 1023 || c.NCC > 7 || c.BCC > 7 {
		return nil, fmt.Errorf("%+v is out of range", c)
	}
	return append(b, byte(c.ARFCN>>8)<<6|c.NCC<<3|c.BCC, byte(c.ARFCN)), nil
}

// IuCellDescription does the same for the GAN Iu mode cell (§11.2.81).
type IuCellDescription struct {
	UARFCN uint16 `bits:"3.6-4.1"`
	PSC    uint16 `bits:"5.1-6.1"`
}

// GERANCell is a Cell Global Identification in a Cell Identifier List (§11.2.15).
type GERANCell struct {
	LAI    ident.LAI
	CellID uint16
}

const geranCellLen = ident.LAILen + 2

func parseGERANCell(b []byte) (GERANCell, error) {
	lai, err := ident.ParseLAI(b)
	return GERANCell{lai, binary.BigEndian.Uint16(b[ident.LAILen:])}, err
}

func appendGERANCell(b []byte, c GERANCell) ([]byte, error) {
	return binary.BigEndian.AppendUint16(c.LAI.Append(b), c.CellID), nil
}

// UTRANCell is an item of the UTRAN Cell Identifier List (§11.2.66).
type UTRANCell struct {
	LAI    ident.LAI
	CellID uint32 // 28 bits: the RNC-Id, then the C-Id (Annex F)
}

const utranCellLen = ident.LAILen + 4

var utranCellID = parseSpan(cellID28)

func parseUTRANCell(b []byte) (UTRANCell, error) {
	lai, err := ident.ParseLAI(b)
	return UTRANCell{lai, uint32(utranCellID.get(b[ident.LAILen:]))}, err
}

func appendUTRANCell(b []byte, c UTRANCell) ([]byte, error) {
	if uint64(c.CellID) > utranCellID.max() {
		return nil, fmt.Errorf("cell identity %d has more than 28 bits", c.CellID)
	}
	return utranCellID.append(c.LAI.Append(b), uint64(c.CellID)), nil
}

// RxLev is the signal level of a GERAN cell, from 0 to 63 (§11.2.70).
type RxLev uint8

// UTRANLevel is the signal level of a UTRAN cell (§11.2.70b).
type UTRANLevel struct {
	EcNo uint8 `bits:"3.6-3.1"`
	RSCP uint8 `bits:"4.6-4.1"`
}

// HandoverReporting limits the cells that a handset may propose (§11.2.113).
type HandoverReporting struct {
	NoUTRAN bool `bits:"3.2"`
	NoGERAN bool `bits:"3.1"`
}

// UplinkQuality prompts a handset to ask for a handover (§11.2.33).
type UplinkQuality uint8

// Table 11.2.33.1.
const (
	QualityOK                  UplinkQuality = 0
	QualityRadioProblem        UplinkQuality = 1
	QualityNetworkProblem      UplinkQuality = 2
	QualityUndeterminedProblem UplinkQuality = 4
)

var uplinkQualities = names[UplinkQuality]{
	QualityOK:                  "ok",
	QualityRadioProblem:        "radio problem",
	QualityNetworkProblem:      "network problem",
	QualityUndeterminedProblem: "undetermined problem",
}

func (q UplinkQuality) String() string { return uplinkQualities.of(q) }
func (q UplinkQuality) reserved() bool { return uplinkQualities.lack(q) }

// SystemInformation is what the target of a PS handover broadcasts: PSI1, PSI2
// and PSI14 (§11.2.76), or SI1, SI3 and SI13 (§11.2.77).
type SystemInformation [3][]byte

func parseSystemInformation(b []byte) (si SystemInformation, _ error) {
	for i := range si {
		if len(b) == 0 || len(b) <= int(b[0]) {
			return si, errCutShort
		}
		n := int(b[0])
		si[i], b = b[1:][:n:n], b[1+n:]
	}
	return si, nil
}

func appendSystemInformation(b []byte, si SystemInformation) ([]byte, error) {
	for _, message := range si {
		if len(message) > math.MaxUint8 {
			return nil, errValueTooLong
		}
		b = append(append(b, byte(len(message))), message...)
	}
	return b, nil
}
