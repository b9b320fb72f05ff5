"""Where live bytes come from: serial ports, TCP, NTRIP, SISNeT and files."""
