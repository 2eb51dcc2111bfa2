info:
  version: 1.0.0
  description: the controller of ganc-lab

configuration:
  plmn: {mcc: "001", mnc: "01"}
  up:
    address: {{.UpSide}}
  segw:
    mode: external
{{- with .Admission}}
  admission: {{.}}
{{- end}}
  packet:
    mode: sgsn
    gb:
      local: {{.CoreSide}}:23000
{{- if .SNS}}
      sgsn: {{.SGSN}}:23001
      dialect: sns
{{- else}}
      sgsn: {{.SGSN}}:23000
{{- end}}
{{- with .UplinkKbps}}
      uplinkKbps: {{.}}
{{- end}}
    iu:
{{- if .ViaSTP}}
      dial: {{.SGSN}}:5000
{{- else}}
      listen: {{.CoreSide}}:5001
{{- end}}
      gtpu: {{.CoreSide}}
  userPlane:
    attach: {{or .Attach "auto"}}
  timers:
    coreRetry: 500ms
    coreProbe: 2s
    coreProcedure: 2s

logger:
  level: debug
