"""The loop in ask/tell form: it checks the keywords, keeps the journal and concludes a result."""
