"""Turns a replayed plan into messages: reasons, advice and the change feed. Pure, with no I/O."""
