"""The messages between services, a module for each subject, with the folds through which others read them."""
