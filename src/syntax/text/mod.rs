//! ECA-LP, the text syntax.
