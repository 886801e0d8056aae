from daq_app.cli import main

main()
