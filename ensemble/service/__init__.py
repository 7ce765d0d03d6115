"""The long-lived service behind `conurb serve`, its JSON API, and the client that the command line uses."""
