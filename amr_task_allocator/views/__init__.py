"""Files for people to look at: the HTML report (report/), pictures (plots/) and Gazebo worlds (world/)."""
