"""The logs of mail servers, in which one mail takes several lines."""
