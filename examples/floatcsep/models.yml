- eepas:
    path: eepas
    func: quakecast floatcsep eepas
    build: venv
    forecast_type: gridded
    fmt: dat
- sup:
    path: sup
    func: quakecast floatcsep sup
    build: venv
    forecast_type: gridded
    fmt: dat
