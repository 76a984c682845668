"""From evidence to a verdict, and the gates of a CI job: a least efficiency, a baseline, and strictness."""
