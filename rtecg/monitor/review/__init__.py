"""Looking back, at a bed's history or at a recording. static/review*.js draws what is answered here."""
