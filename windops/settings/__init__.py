"""A site's settings, one file for each subject. `windops.site.Site` joins them."""
