"""The mixed model for repeated measures, which turns early visits into the arms' likelihood at the last one."""
