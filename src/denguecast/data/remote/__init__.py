"""Cases from public services."""
