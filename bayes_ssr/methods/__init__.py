"""The methods that estimate R. Each is one `Method` record, listed in `registry`."""
