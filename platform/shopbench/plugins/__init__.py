"""User code: plug-ins, programs and own problems."""
