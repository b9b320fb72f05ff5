"""The SBAS L1 user algorithms of RTCA DO-229: messages, state, corrections and protection levels."""
