"""WAV and FLAC. libsndfile codes the samples; what a file says beside them is kept here."""
