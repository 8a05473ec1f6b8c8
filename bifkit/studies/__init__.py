"""What users ask for: each module is one study."""
