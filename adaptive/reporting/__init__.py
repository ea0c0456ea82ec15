"""What people read: sentences, tables and figures."""
