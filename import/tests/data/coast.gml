# The same network as in coast.graphml.
graph [
  name "coast"
  node [ id 0 label "C&aacute;diz" lon -6.25 lat 36.5 password "hunter2" ]
  node [ id 1 label "R&D" lon -6 lat 36.5 ]
  node [ id 2 label "Sev&#105;lla" lon -6 lat 37.5 ]
  edge [ source 0 target 1 dist 30.5 ]
  edge [ source 1 target 2 ]
]
