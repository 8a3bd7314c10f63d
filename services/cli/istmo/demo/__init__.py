"""`istmo demo`: a made-up market, taken through everything."""
