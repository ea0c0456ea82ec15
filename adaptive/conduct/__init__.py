"""The live trial. Its store holds one thing, the audit trail; everything else is worked out from that."""
