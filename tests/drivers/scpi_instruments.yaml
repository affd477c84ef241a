# For pyvisa-sim: a power supply, and a logger that was set to °F at its panel in channel 103.
spec: "1.1"
devices:
  supply:
    eom:
      GPIB INSTR: { q: "\n", r: "\n" }
    error:
      error_queue:
        - { q: "SYST:ERR?", default: '+0,"No error"', command_error: '-222,"Data out of range"' }
    dialogues:
      - { q: "*IDN?", r: "Maker,PS30,SN77,1.0" }
      - { q: "MEAS:CURR?", r: "+1.25000E+00" }
    properties:
      voltage:
        default: 0.0
        getter: { q: "VOLT?", r: "{:+.5E}" }
        setter: { q: "VOLT {}" }
        specs: { min: 0, max: 30, type: float }
      output:
        default: "OFF"
        getter: { q: "OUTP?", r: "{:s}" }
        setter: { q: "OUTP {:s}" }
        specs: { valid: ["ON", "OFF"], type: str }
  logger:
    eom:
      ASRL INSTR: { q: "\n", r: "\r\n" }
    error:
      error_queue:
        - { q: "SYST:ERR?", default: '+0,"No error"', command_error: '-113,"Undefined header"' }
    dialogues:
      - { q: "*IDN?", r: "HEWLETT-PACKARD,34970A,0,13-2-2" }
      - { q: "ABOR" }
      - { q: "CONF:TEMP TC,K,(@101)" }
      - { q: "CONF:TEMP TC,K,(@102)" }
      - { q: "CONF:TEMP TC,T,(@103)" }
      - { q: "UNIT:TEMP C,(@101)" }
      - { q: "UNIT:TEMP C,(@102)" }
      - { q: "UNIT:TEMP C,(@103)" }
      - { q: "SENS:TEMP:TRAN:TC:CHEC ON,(@101)" }
      - { q: "SENS:TEMP:TRAN:TC:CHEC ON,(@102)" }
      - { q: "SENS:TEMP:TRAN:TC:CHEC ON,(@103)" }
      - { q: "ROUT:SCAN (@101,102,103)" }
      - { q: "TRIG:SOUR IMM" }
      - { q: "TRIG:COUN 1" }
      - { q: "FORM:READ:ALAR OFF" }
      - { q: "FORM:READ:TIME OFF" }
      - { q: "FORM:READ:UNIT ON" }
      - { q: "FORM:READ:CHAN ON" }
      - { q: "READ?", r: "+2.61950000E+01 C,101,+9.90000000E+37 C,102,+2.50000000E+02 F,103" }
resources:
  GPIB0::5::INSTR: { device: supply }
  ASRL3::INSTR: { device: logger }
