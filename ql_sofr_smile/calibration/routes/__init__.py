"""One route for each kind of fit. `choice` picks it, and `route` says what each must supply."""
