package gtp

import (
	"encoding/binary"
	"errors"
	"net/netip"
)

// Information elements (§8.1). A type below 128 has a fixed length.
const (
	ieRecovery      = 14
	ieTEIDData      = 16
	iePeerAddress   = 133
	ieExtensionList = 141

	recoveryLen  = 1 + 1
	teidDataLen  = 1 + 4
	tlvHeaderLen = 1 + 2
)

var errIndication = errors.New("GTP-U Error Indication lacks its TEID or peer address")

// EchoRequest asks whether a peer is alive (§7.2.1).
func EchoRequest(sequence uint16) Message {
	return Message{Type: TypeEchoRequest, Sequenced: true, Sequence: sequence}
}

// EchoResponse answers the request with that sequence number (§7.2.2).
func EchoResponse(sequence uint16) Message {
	return Message{Type: TypeEchoResponse, Sequenced: true, Sequence: sequence, Payload: []byte{ieRecovery, 0}}
}

// SupportedExtensions lists the extension headers that [Parse] comprehends (§7.2.3).
func SupportedExtensions() Message {
	list := []byte{ieExtensionList, 2, extensionPDUSession, extensionPDCPNumber}
	return Message{Type: TypeSupportedExtensions, Sequenced: true, Payload: list}
}

// ErrorIndication says that a G-PDU found no tunnel (§7.3.1).
type ErrorIndication struct {
	// TEID and Peer are where that G-PDU was sent.
	TEID TEID
	Peer netip.Addr
}

// Append appends the whole message to b.
func (e ErrorIndication) Append(b []byte) []byte {
	addressLen := e.Peer.BitLen() / 8
	b = Message{Type: TypeErrorIndication, Sequenced: true}.appendHeader(b, teidDataLen+tlvHeaderLen+addressLen)
	b = binary.BigEndian.AppendUint32(append(b, ieTEIDData), uint32(e.TEID))
	b = binary.BigEndian.AppendUint16(append(b, iePeerAddress), uint16(addressLen))
	address := e.Peer.As16()
	return append(b, address[len(address)-addressLen:]...)
}

// ParseErrorIndication decodes the payload of a message of that type.
func ParseErrorIndication(b []byte) (ErrorIndication, error) {
	// IEs come in ascending order of type, and some peers put Recovery in everything.
	if len(b) >= recoveryLen && b[0] == ieRecovery {
		b = b[recoveryLen:]
	}
	if len(b) < teidDataLen+tlvHeaderLen || b[0] != ieTEIDData || b[teidDataLen] != iePeerAddress {
		return ErrorIndication{}, errIndication
	}
	teid := TEID(binary.BigEndian.Uint32(b[1:]))
	length := int(binary.BigEndian.Uint16(b[teidDataLen+1:]))
	b = b[teidDataLen+tlvHeaderLen:]
	if len(b) < length {
		return ErrorIndication{}, ErrTruncated
	}
	peer, ok := netip.AddrFromSlice(b[:length])
	if !ok {
		return ErrorIndication{}, errIndication
	}
	return ErrorIndication{teid, peer}, nil
}
