"""The design note: what is known of a design, for a reader who has never heard of snowpac."""
